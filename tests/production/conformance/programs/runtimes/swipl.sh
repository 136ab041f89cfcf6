# shellcheck shell=bash
# SWI-Prolog links tcmalloc and calls its extensions.
cat >work.pl <<'EOF'
:- dynamic edge/2.
:- table reaches/2.
reaches(A, B) :- edge(A, B).
reaches(A, C) :- reaches(A, B), edge(B, C).
reached(From, Count) :- aggregate_all(count, reaches(From, _), Count).
main :-
    forall((between(1, 40000, A), member(K, [3, 7]), B is A * K mod 40009), assertz(edge(A, B))),
    concurrent_maplist(reached, [1, 2, 3, 4], Counts),
    retractall(edge(_, _)),
    garbage_collect_clauses,
    print(Counts), nl.
EOF
swipl -g main -t halt work.pl
