"""This module pairs a request with the mapping from quantum model to oscillators that answers it."""

from dataclasses import dataclass
from functools import cached_property

from qosc_mech.mapping.carrier.mapping import CarrierMapping
from qosc_mech.mapping.flow_mapping import FlowMapping
from qosc_mech.mapping.mapping import Mapping
from qosc_mech.mapping.request import MappingRequest


@dataclass(frozen=True, eq=False)
class MappedModel(MappingRequest):
    """A MappedModel is a request that makes its mapping on first use, and shares it with all its holders."""

    @cached_property
    def mapping(self) -> Mapping:
        """Return the mapping for the chosen picture. All but the carrier picture go by a first-order flow."""
        if self.options.picture == "carrier":
            return CarrierMapping(self)
        return FlowMapping(self)
