"""What `check` and the report must both say about a study's prices."""

from __future__ import annotations

from collections.abc import Iterator

from everest_spsa.results.base_case import BaseCases
from everest_spsa.study import provenance
from everest_spsa.study.files import Study
from everest_spsa.study.placeholders import still_placeholders
from forward_models.npv.prices import Prices


def caveats(study: Study, prices: Prices, bases: BaseCases | None) -> Iterator[str]:
    """Give a sentence or two each, which begin with the field that they concern."""
    field = study.field()
    from_init = field and field.path.with_name(provenance.NAME).exists()
    if field and from_init and (found := still_placeholders(prices, field.units)):
        yield (
            f"{', '.join(found)}: still the placeholders that `init` wrote. The NPV "
            "means little until they are your own figures."
        )
    if bases and (loss := bases.years_of_loss()):
        yield loss
    if bases and bases.past_the_limit:
        yield (
            "economic_limit: the field is past its economic limit, and with no plan it "
            "stops on the first day. A plan pays only if it brings the whole field "
            "back into profit. All others lose just their own cost, and look alike to "
            "the search."
        )
