"""Optional libraries, imported only by the features that use them."""

from importlib import import_module
from types import ModuleType

# The extra in pyproject.toml that installs each library.
EXTRAS = {
    "matplotlib": "plot",
    "tqdm": "progress",
    "torch": "torch",
    "jax": "jax",
}


def advice(library: str) -> str:
    extra = EXTRAS[library]
    return f'Run `pip install {library}`, or `pip install ".[{extra}]"` in a clone of nscy.'


def require(module: str, feature: str) -> ModuleType:
    """Import `module` (such as "tqdm.auto") for `feature`, or say how to install it."""
    library = module.partition(".")[0]
    try:
        import_module(library)
    except ModuleNotFoundError as error:
        if error.name != library:  # installed but broken: its own error says more
            raise
        raise ModuleNotFoundError(
            f"{feature} needs {library}, which is not installed. {advice(library)}",
            name=library,
        ) from None
    return import_module(module)
