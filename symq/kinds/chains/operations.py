"""A large chain as data, and its resolvent."""

from pathlib import Path
from typing import Any

from symq.evaluation.operations.declaration import C, Data, Operation
from symq.kinds.chains.doubles import chain_resolvent


def _struct(chain: Any) -> dict[str, Any]:
    links, modes = chain.links, chain.modes.T
    return {
        "size": len(links) - 1,
        "count": len(modes),
        "links": links.ravel(),
        "modes": modes.astype(complex).ravel().view(float),
    }


CHAIN = Data("chain", arrays=lambda chain: (chain.links, chain.modes), struct=_struct)
RESOLVENT = Operation(
    "chain_resolvent",
    ("chain", "power", "order", "z"),
    numpy=chain_resolvent,
    mpmath=lambda chain, power, order, z: chain.resolvent(power, order, z),
    c=C(complex="symq_chain_resolvent({})", file=Path(__file__).with_name("chains.c")),
)
