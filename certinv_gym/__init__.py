"""Gymnasium inventory environments, and guarantees on any agent's service level and cost.

Importing this package registers the ``CertInv/`` environments. The wrappers are in
``certinv_gym.wrappers``, base policies in ``certinv_gym.agents``, and demand processes in
``certinv_gym.demand``. Names outside the ``__all__`` of those modules are private.
"""

import sys as _sys
from pathlib import Path as _Path
from typing import TYPE_CHECKING

__version__ = "0.2.0"

# In a clone without symbolic links, wrappers/ and agents/ are found in the repository's root.
_root = _Path(__file__).parent.parent
if (_root / "pyproject.toml").is_file() and not (_Path(__file__).parent / "wrappers").is_dir():
    __path__.append(str(_root))

from certinv_gym.core.budget import RisingBound  # noqa: E402
from certinv_gym.core.guarantee.certificate import Certificate, FillRateCertificate  # noqa: E402
from certinv_gym.core.intervals.predictors import Autoregression  # noqa: E402
from certinv_gym.core.intervals.record import CoverageRecord  # noqa: E402
from certinv_gym.core.keeping.certifier import Certifier  # noqa: E402
from certinv_gym.core.model.serial import SerialSystem  # noqa: E402
from certinv_gym.core.model.system import InventorySystem  # noqa: E402
from certinv_gym.core.network.certificate import NetworkCertificate  # noqa: E402
from certinv_gym.core.network.system import NetworkSystem  # noqa: E402
from certinv_gym.core.premises import PremiseWarning  # noqa: E402
from certinv_gym.envs.presets import register as _register  # noqa: E402

__all__ = [
    "Autoregression",
    "Certificate",
    "Certifier",
    "CoverageRecord",
    "FillRateCertificate",
    "InventorySystem",
    "NetworkCertificate",
    "NetworkSystem",
    "PremiseWarning",
    "RisingBound",
    "SerialSystem",
    "read_demand",
]

_register()

# Pickles of release 0.1.0 look for the classes above in these modules.
for _old in ("certificate", "predictors", "system"):
    _sys.modules[f"{__name__}.core.{_old}"] = _sys.modules[__name__]

if TYPE_CHECKING:
    from certinv_gym.reading import read_demand
else:

    def __getattr__(name: str) -> object:
        if name == "read_demand":  # on first use, as it loads pandas
            from certinv_gym.reading import read_demand

            return read_demand
        raise AttributeError(f"module 'certinv_gym' has no attribute {name!r}")
