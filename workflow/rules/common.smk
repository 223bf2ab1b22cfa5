# The names that the stages share. Rules read the config as `CONFIG`, and scripts only through `params`.

import sys
from pathlib import Path

from blocklik.analysis import slots
from blocklik.analysis.settings import GodambeSettings, Scale, chunks_of
from blocklik.config.loading import config_text
from blocklik.io.download.locations import stamp
from blocklik.model.compatibility import Choices, check_call_choices
from blocklik.paper.comparison import is_paper_study, paper_climatology
from blocklik.paper.study_plan import StudyPlan, described
from blocklik.pipeline.code_digests import CodeDigests
from blocklik.pipeline.costs import MAX_THREADS, Costs, memory_for, runtime_for, threads_for
from blocklik.pipeline.environment import find_room_for_caches, plainly_named
from blocklik.pipeline.failures import start_scripts_deaf_to_ctrl_c, stop, stopping_on_error, watch_for_failures
from blocklik.pipeline.hooks import Hooks
from blocklik.pipeline.ownership import ABANDONED, RUN_NUMBER, is_abandoned, number_this_run
from blocklik.pipeline.params import literally, scale_params, untracked
from blocklik.pipeline.paths import Paths
from blocklik.pipeline.planning import guide_planning, join_parent
from blocklik.pipeline.run_config import checked_config, keep_for_the_nodes, load_config
from blocklik.pipeline.snakemake_internals import WorkflowInternals
from blocklik.versions import installed_versions

INTERNALS = WorkflowInternals(workflow)
with stopping_on_error():
    IS_MAIN = INTERNALS.is_main_snakefile()  # and not a module of another workflow
    IS_MAIN_PROCESS = INTERNALS.is_main_process()  # and not one that runs a job, as on a cluster's node
    ROOT = Path(INTERNALS.current_folder()).parent.parent
if not (ROOT / "scripts").is_dir():
    stop("The module blocklik must be on this machine: give `snakefile` the path of a checkout or an installation.")
if IS_MAIN:
    watch_for_failures()
    start_scripts_deaf_to_ctrl_c()
    find_room_for_caches()
sys.executable = plainly_named(sys.executable)
number_this_run(IS_MAIN_PROCESS)


envvars:
    RUN_NUMBER,


with stopping_on_error():
    CONFIG = load_config(INTERNALS.given_config(), ROOT) if IS_MAIN else checked_config(config)
    PATHS = Paths(CONFIG)
    PATHS.check_is_not_saved_analysis()
    HOOKS = Hooks(PATHS)
    if IS_MAIN:
        config.clear()  # The report would otherwise embed the overlays, with any password in a URL.
        guide_planning(INTERNALS, HOOKS)
    else:
        join_parent(INTERNALS, HOOKS)

# A job that was still queued when its run was killed must stop before Snakemake clears that job's outputs.
if IS_MAIN and not IS_MAIN_PROCESS and is_abandoned(Path(PATHS.out)):
    stop(ABANDONED)

COSTS = Costs(PATHS)
code_of = CodeDigests(ROOT / "scripts").of

OUT, WORK, LOGS = PATHS.out, PATHS.work, PATHS.logs
FILES, FRAME, SUMMARY = PATHS.files, PATHS.frame, PATHS.summary
OBSERVATIONS = {"observations": PATHS.of(slots.OBSERVATIONS), "description": PATHS.of(slots.DESCRIPTION)}
SITES = PATHS.of(slots.SITES)
FIT = PATHS.of(slots.fit("{design}"))
RECORDS = PATHS.begin_records()

METHODS = CONFIG.labelled_methods()
DESIGNS = CONFIG.designs()
FRAMING = CONFIG.frame_settings()
MODEL = CONFIG.model.fit_options()
GRID = CONFIG.prediction and CONFIG.prediction.grid
NEW_SITES = CONFIG.prediction and CONFIG.prediction.sites
REPLICATES = CONFIG.bootstrap.replicates
BEFORE_BOOTSTRAP = 1  # the priority of what leads to the slowest figure, which would otherwise be drawn last and alone


def grouped(name):
    """Return a rule's group on a cluster. Separate times get none: Snakemake loses groups after their checkpoint."""
    return None if PATHS.is_series else name


wildcard_constraints:
    design=r"[\w.-]+",
    scenario=r"[\w.-]+",
    first=r"\d+",
    stop=r"\d+",
