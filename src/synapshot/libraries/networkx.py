"""NetworkX, whose graphs are plain data."""

from synapshot.libraries.adapter import Adapter, names

ADAPTER = Adapter(
    "networkx",
    computing=r"networkx\.(classes|algorithms|generators|linalg)\b.*",
    transient=names("__networkx_cache__"),
)
