# shellcheck shell=bash
# Commits, a merge, and packing in several threads.
export GIT_{AUTHOR,COMMITTER}_{NAME=test,EMAIL=test@example.invalid,DATE=2020-01-01T00:00:00Z}
git init --quiet --initial-branch=main repository
cd repository || exit
prose 4000 | split --lines=200
git add .
git commit --quiet --message=Start
for branch in 10 60 110; do
  git switch --quiet --create "edit$branch" main
  sed -i "$branch,+20s/ka/KA/" x*
  git commit --quiet --all --message="Edit from line $branch"
done
git merge --quiet --no-edit edit60
git -c pack.threads=4 gc --quiet --aggressive
git fsck --no-progress
git log --patch --word-diff | cksum
