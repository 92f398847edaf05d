"""The entry point that ropt loads: `spsa/default` and `spsa/paper`.

Every start of ropt imports this module, so the rest loads only when it is used. One
class meets both of ropt's interfaces, and each ignores what is there for the other.
"""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ropt.backend import Backend

if TYPE_CHECKING:
    from everest_spsa.plugin.adapter import Ropt

HAS_TRANSFORMS = find_spec("ropt.transforms") is not None  # before ropt 0.29


def adapter() -> type["Ropt"]:
    """Return the adapter for the installed ropt."""
    from everest_spsa.plugin.adapter import ScalesRopt, TransformsRopt

    return TransformsRopt if HAS_TRANSFORMS else ScalesRopt


class SPSABackend(Backend):
    methods = frozenset({"default", "paper"})

    def __init__(self, backend_config: Any) -> None:
        from everest_spsa.plugin.options import parse_options

        self._config = backend_config
        self._options = parse_options(backend_config.method, backend_config.options)

    def validate_options(self) -> None:
        """The constructor has done it."""

    def start(self, _problem: Any, optimizer_callback: Any = None, **_: Any) -> None:
        from everest_spsa.plugin.run import optimize

        callback = optimizer_callback or self._callback
        optimize(lambda: adapter()(callback, self._config), self._options)

    # The rest is asked for before ropt 0.29 alone.

    def init(self, _context: Any, optimizer_callback: Any) -> None:
        self._callback = optimizer_callback

    @property
    def allow_nan(self) -> bool:
        return True

    @property
    def is_parallel(self) -> bool:
        return bool(self._config.parallel)


SPSAPlugin: type = SPSABackend

if HAS_TRANSFORMS:  # these want a factory for the backend
    from ropt.plugins.backend import BackendPlugin

    class _Factory(BackendPlugin):
        @classmethod
        def create(cls, backend_config: Any) -> SPSABackend:
            return SPSABackend(backend_config)

        @classmethod
        def is_supported(cls, method: str) -> bool:
            return method.lower() in SPSABackend.methods

        @classmethod
        def validate_options(cls, method: str, options: Any) -> None:
            from everest_spsa.plugin.options import parse_options

            parse_options(method, options)

    SPSAPlugin = _Factory
