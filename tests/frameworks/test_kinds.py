"""Each function does one kind of work, which its name gives."""

import pytest
from sandbox import Sandbox

SCRIPTS = {
    "jax": """
        import jax, jax.numpy as jnp, numpy as np
        jax.config.update("jax_enable_x64", True)
        heavy, w = jax.jit(lambda w: jnp.tanh(w @ w) @ w), jnp.ones((700, 700))
        small, long, host = jnp.ones(4), jnp.ones(4_000_000), np.ones(2_000_001)[1:]
        def compile_():
            for n in range(2, 14): jax.jit(lambda x: (x @ x).sum())(np.ones((n, n)))
        def compute_blocked():
            for _ in range(12): heavy(w).block_until_ready()
        def compute_converted():
            for _ in range(12): np.asarray(heavy(w))
        def dispatch_():
            for _ in range(20000): jnp.tanh(small) + small
        def cast_():
            for _ in range(90): long.astype(jnp.float32).block_until_ready()
        def transfer_():
            for _ in range(60): jax.device_put(host).block_until_ready()
        heavy(w).block_until_ready()
        compile_(); compute_blocked(); compute_converted(); dispatch_(); cast_(); transfer_()
    """,
    "torch": """
        import numpy as np, torch
        w, layer = torch.ones(900, 900).double(), torch.nn.Linear(900, 900).double()
        small, long, host = torch.ones(4), torch.ones(4_000_000).double(), np.ones(2_000_000)
        def compute_product():
            for _ in range(15): torch.matmul(w, w)
        def compute_module():
            for _ in range(15): layer(w)
        def dispatch_():
            for _ in range(100_000): torch.tanh(small) + small
        def cast_():
            for _ in range(90): long.to(torch.float32)
        def transfer_():
            for _ in range(60): torch.tensor(host)
        compute_product(); compute_module(); dispatch_(); cast_(); transfer_()
    """,
}


@pytest.mark.parametrize("library", SCRIPTS)
def test_kinds_and_transfers(tmp_path, library):
    pytest.importorskip(library)
    box = Sandbox(tmp_path, {"s.py": SCRIPTS[library]})
    (profile,) = box.json("profile", "--quick -- s.py")["profiles"]
    kinds = {}
    for row in profile["bottlenecks"]:
        if "_" in row["name"]:
            kinds.setdefault(row["name"].removeprefix("s:"), row["kind"])
    assert len(kinds) == SCRIPTS[library].count("def ")
    assert kinds == {name: name.partition("_")[0] for name in kinds}
    moved = next(row["bytes_moved"] for row in profile["bottlenecks"] if "transfer" in row["name"])
    assert moved == 60 * 16_000_000
    assert profile["transfers"]["launches"] > 20_000
