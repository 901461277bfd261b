"""Programs of stan-dev/example-models on which no limit of the verdict was chosen.

They were picked for variety and a cheap reference, before any was fitted. Models that posteriordb
also has are left out. Tuning anything on them would spoil the suite.
"""

from __future__ import annotations

from pathlib import Path

from .. import long_nuts
from ..measure import Reference
from ..workspace import BenchError, Case, Workspace

CPU_SECONDS = 4
PROGRAMS = {
    "ARM/Ch.6": "earnings1",
    "ARM/Ch.7": "congress",
    "ARM/Ch.8": "lightspeed roaches roaches_overdispersion unemployment",
    "ARM/Ch.9": "electric_inter",
    "ARM/Ch.10": "ideo_interactions",
    "ARM/Ch.18": "weight_censored",
    "ARM/Ch.20": "hiv hiv_chr",
    "ARM/Ch.23": "electric electric_1a electric_1b_chr",
    "BPA/Ch.04": "GLMM2 GLMM_Poisson2",
    "BPA/Ch.05": "ssm",
    "BPA/Ch.07": "cjs_mnl cjs_mnl_age cjs_mnl_ran",
    "BPA/Ch.08": "mr_mnl mr_mnl_age",
    "BPA/Ch.13": "bluebug site-occ site-occ_cov",
    "basic_estimators": "negative_binomial normal_censored normal_multi normal_truncated",
    "bugs_examples/vol1/blocker": "blocker",
    "bugs_examples/vol1/dyes": "dyes",
    "bugs_examples/vol1/epil": "epil",
    "bugs_examples/vol1/equiv": "equiv",
    "bugs_examples/vol1/kidney": "kidney",
    "bugs_examples/vol1/leuk": "leuk",
    "bugs_examples/vol1/leukfr": "leukfr",
    "bugs_examples/vol1/litter": "litter",
    "bugs_examples/vol1/mice": "mice",
    "bugs_examples/vol1/oxford": "oxford",
    "bugs_examples/vol1/pump": "pump",
    "bugs_examples/vol1/salm": "salm2",
    "bugs_examples/vol1/stacks": "stacks_b_dexp stacks_c_t4 stacks_d_normal_ridge",
    "bugs_examples/vol2/air": "air",
    "bugs_examples/vol2/alli": "alli2",
    "bugs_examples/vol2/beetles": "beetles_cloglog beetles_probit",
    "bugs_examples/vol2/birats": "birats",
    "bugs_examples/vol2/endo": "endo1",
    "bugs_examples/vol2/eyes": "eyes",
    "bugs_examples/vol2/hearts": "hearts",
    "bugs_examples/vol2/jaws": "jaws",
    "bugs_examples/vol2/orange": "orange",
    "bugs_examples/vol2/stagnant": "stagnant2",
    "bugs_examples/vol2/t_df": "estdof",
    "knitr/golf": "golf1",
    "knitr/pool-binary-trials": "hier hier-logit no-pool",
    "knitr/world-cup": "worldcup_fixed",
    "misc/ecology/mark-recapture": "cjs-K mark-recapture",
    "misc/garch": "arch1 koyck",
    "misc/hmm": "hmm-sufficient",
    "misc/moving-avg": "ma2",
    "misc/multi-logit": "multi_logit",
    "misc/sur": "sur",
}


def cases(work: Workspace) -> list[Case]:
    root = work.example_models
    if root is None or not (root / "bugs_examples").is_dir():
        raise BenchError("give the path of an example-models checkout with --example-models")
    return [
        _case(f"{folder.partition('/')[0]}-{stem}", root / folder / f"{stem}.stan")
        for folder, stems in PROGRAMS.items()
        for stem in stems.split()
    ]


def _case(name: str, program: Path) -> Case:
    data = program.with_suffix(".data.json")
    if not (program.exists() and data.exists()):
        raise BenchError(f"the example-models checkout lacks {program} or its data")

    def truth() -> Reference:
        return long_nuts.reference(program.read_text(), data.read_text(), CPU_SECONDS)

    return Case(name, program, data, truth, costly=True)
