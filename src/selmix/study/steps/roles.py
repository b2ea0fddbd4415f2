"""`[roles]`: people who keep to a role. `contacts` splits the groups by them."""

from pydantic import Field

from selmix.mixing.roles import NAMES, Roles
from selmix.study.fields import Pair, Rate, Section, default_of
from selmix.study.step import Step


class RolesSection(Section):
    shares: dict[str, Rate]
    names: Pair = Field(default=list(NAMES))
    leaning: Rate = default_of(Roles.from_shares, "leaning")
    illustrative: bool = False


STEP = Step(
    key="roles",
    section=RolesSection,
    illustrative=lambda section: "shares of the roles" if section.illustrative else None,
    from_data=True,
)
