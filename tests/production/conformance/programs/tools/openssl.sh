# shellcheck shell=bash
# Signs and encrypts, partly with a provider that is a loaded module.
# Quick: yes
prose 3000 >text
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-384 -nodes -subj /CN=test \
  -keyout key.pem -out certificate.pem 2>openssl.log
openssl cms -sign -binary -nodetach -signer certificate.pem -inkey key.pem -in text |
  openssl cms -verify -CAfile certificate.pem -out verified
openssl enc -provider legacy -provider default -bf-cbc -pbkdf2 -nosalt -k test -in verified | cksum
