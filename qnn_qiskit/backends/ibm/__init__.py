"""IBM hardware, behind a journal that never loses or repeats a paid job.

`sampler` is the way in. It splits each batch of bindings into intents, which are records of the
jobs to be submitted, and `dispatcher` sees each intent through to saved counts. They rest on these:

- `journal` and `store`: what the run folder keeps, so that a run can be resumed at any point.
- `bindings`: whether stored counts still answer the batch that a resumed run asks for, even
  on the circuits of another release.
- `credentials` and `service`: logging in, and calling IBM's client without leaking the key.
- `devices`: choosing a device, and following its calibration.
- `jobs` and `modes`: submitting, tracking and reading jobs, alone or in a batch or session.
- `billing` and `budget`: what IBM has charged, and whether the next job may be paid for.
- `waits`: the clock, the pace of submissions, and the messages while a job is queued.

`status` serves `qnn status`, and writes nothing.
"""
