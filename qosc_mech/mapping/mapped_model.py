"""A brief with the mapping that answers it, made on first use and shared by all who hold the brief."""

from dataclasses import dataclass
from functools import cached_property

from qosc_mech.mapping.carrier.mapping import CarrierMapping
from qosc_mech.mapping.flow_mapping import FlowMapping
from qosc_mech.mapping.mapping import Mapping
from qosc_mech.mapping.request import MappingRequest


@dataclass(frozen=True, eq=False)
class MappedModel(MappingRequest):
    @cached_property
    def mapping(self) -> Mapping:
        return (CarrierMapping if self.options.picture == "carrier" else FlowMapping)(self)
