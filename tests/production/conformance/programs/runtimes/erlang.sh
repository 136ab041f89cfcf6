# shellcheck shell=bash
# With +Mea min, the virtual machine takes its memory from malloc.
# Runs: beam.smp
cat >work.escript <<'EOF'

%%! +Mea min +S 2 +sbwt none +sbwtdcpu none +sbwtdio none
main(_) ->
    Table = ets:new(rows, [ordered_set, public]),
    Parent = self(),
    Work = fun(N) ->
        ets:insert(Table, {N, term_to_binary(lists:seq(1, N), [compressed])}),
        Parent ! done
    end,
    [spawn(fun() -> Work(N) end) || N <- lists:seq(1, 1200)],
    [receive done -> ok end || _ <- lists:seq(1, 1200)],
    io:format("~p~n", [erlang:phash2(ets:tab2list(Table))]).
EOF
escript work.escript
