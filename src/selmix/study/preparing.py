"""Everything in a study short of its long computations, with all problems gathered rather than the first."""

from collections.abc import Callable

from selmix.core.errors import SelmixError, counted
from selmix.io.text import read_bytes
from selmix.io.writing import digest
from selmix.study import estimating, setting_up
from selmix.study.networks import check_network
from selmix.study.partnerships import set_up_partnerships
from selmix.study.reading import StudyFile
from selmix.study.scenarios import check_scenarios, set_up_scenarios
from selmix.study.unused_keys import notice_unused_keys
from selmix.study.work import Progress, Work


def prepare(file: StudyFile, progress: Progress, *further: Callable[[Work], None]) -> Work:
    """`further` steps check the parts of a study that run it again."""
    work = Work(file, progress, digests={path: digest(read_bytes(path)) for path in file.files.named.values()})
    for step in (
        estimating.read_population,
        estimating.read_respondents,
        estimating.read_tables,
        estimating.reconcile_reports,
        estimating.close_groups,
        estimating.read_counts,
        estimating.fit_models,
        estimating.balance_contacts,
        setting_up.set_up_driver,
        check_network,
        setting_up.set_up_epidemic,
        setting_up.check_epidemic,
        set_up_partnerships,
        set_up_scenarios,
        check_scenarios,
        *further,
    ):
        step(work)
    if problems := work.file.problems:
        lines = "".join(f"\n- {problem}" for problem in problems)
        raise SelmixError(f"{work.file.path.name} has {counted(len(problems), 'problem')}:{lines}")
    notice_unused_keys(work.study)
    return work
