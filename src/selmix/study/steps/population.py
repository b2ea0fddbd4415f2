"""`[population]`: the groups' sizes."""

from selmix.core.labels import ByGroup
from selmix.io.sizes import read_sizes
from selmix.study.fields import Section, Sizes
from selmix.study.step import Context, Step


class PopulationSection(Section):
    sizes: Sizes
    illustrative: bool = False


def build(section: PopulationSection, context: Context) -> ByGroup:
    return read_sizes(section.sizes)


STEP = Step(
    key="population",
    section=PopulationSection,
    illustrative=lambda section: "group sizes" if section.illustrative else None,
    build=build,
    errors_at="population.sizes",
    from_data=True,
)
