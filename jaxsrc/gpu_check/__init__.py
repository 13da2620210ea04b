"""Holding a GPU to the CPU's answers, and timing it (private).

Each step has its own test:

- `device` lists the card and the software, and builds and tries the kernels. Nothing may fall back.
- `reference` solves the earthquake on the CPU, and works out the next six steps' answers there in
  float64.
- `misfit` runs SCARDEC's misfit by the kernel, and `plain-misfit` in plain JAX. Misfits and moments
  must be within 0.1 %.
- `gradient` takes the misfit's gradients, of which 95 % must be within 1 %. The rest may lie at a
  kink.
- `modes` sums normal modes, and `joint` runs the joint objective. Both must be within 0.1 % of the
  largest value.
- `slip-solver` solves for a finite fault, whose moments must be within 2 % of the largest.
- `solve` and `slip` run those commands with their reports. They must be within 15° and 0.1 in Mw of
  the CPU's solution.
- `map` runs that command, for four million candidates on a GPU. Every misfit must be finite.
- `batch` solves all folders, and `full-batch` an earthquake for each core. The first folder must
  pass as in `solve`.

The six programs are timed on one card, with and without their transfers, and their launches are
counted. Each step runs in a process of its own under a time limit, so one that fails, crashes or
hangs does not stop the rest. Any fall-back fails its step, and after a kernel has failed, the rest
run in plain JAX. The exit status is 1 if a step failed.

`gpu-check.json` has `format_version` (1), the names of the `folders`, whether the
`cache_was_empty`, the `seconds` in all, and an entry in `steps` for each step that has ended. It is
written again after each of them. It holds no records, and the paths of your folders are cut out of
it.

- `fault`, `printed`, `fall_backs`, `seconds`: Why it failed, or null; the end of what a failed
  process printed; the warnings of slower code; its time, with the process's start.
- `error`, `tolerance`: How far a program is from the CPU's answer, and how far it may be.
- `what`, `a_second`, `a_second_without_transfers`, `compile_s`: What a program works on, how many
  of them it takes a second, and how long it took to compile.
- `rows_a_call`, `launches_a_call`, `round_trips_a_call`, `bytes_sent`, `bytes_returned`: The work
  of one call. A loop whose length depends on the data is counted once.
- `kernel_times_faster`: In `plain-misfit`, the speed of `misfit` over its own.
- `registers_and_spilled_bytes`: In `device`, what a thread of each CUDA kernel takes, by the number
  of unknowns.
- `kagan_deg`, `delta_mw`: How far a command's solution is from the CPU's.
- `earthquakes_an_hour`: For `batch`, with the start of its workers.
- `repeats_exactly`, `repeats_solve_exactly`: Whether a second call, or `batch` after `solve`, gave
  the same digits.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
