"""This package designs a bench of real pendulums to play a quantum model, and writes it down for a builder.

`design` is the way in. It reads the builder's springs with `drawer`, and `basis_choice` asks `search`
for the best of the benches that `layouts` offers, for the levels and for a chain. If none will do,
`shorter_run` looks for a run to advise.

A finished bench is exported by `parts_list` as rows for a CSV file, by `mjcf` as a MuJoCo model, and by
`sheet` as a PDF. They draw on `servos` for what a drive needs, on `tuning` for the measurements that a
builder makes, and on `read_out` for the way from swings to populations.
"""
