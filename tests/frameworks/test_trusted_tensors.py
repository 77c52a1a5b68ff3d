"""Trusted code that is itself written in PyTorch or JAX."""

import pytest
from sandbox import units

TORCH = """
    import torch
    from torch import nn
    class Spike(torch.autograd.Function):
        @staticmethod
        def forward(context, v):
            context.save_for_backward(v)
            return (v > 0).to(v.dtype)
        @staticmethod
        def backward(context, slope): return slope / (1 + context.saved_tensors[0].abs())
    spike = Spike.apply
    class Net(nn.Module):
        def __init__(self):
            super().__init__()
            self.layers = nn.Sequential(nn.Linear(4, 4), nn.BatchNorm1d(4), nn.Dropout(0.5))
            self.gain, self.squash = nn.Parameter(torch.ones(4)), torch.tanh
        def forward(self, x): return spike(self.squash(self.layers(x)) * self.gain)
    def train(net, optimiser, x):
        optimiser.zero_grad()
        (loss := (net(x) - torch.rand(3, 4)).square().mean()).backward()
        optimiser.step()
        return loss.item()
    def decay(state):
        state.mul_(0.5)
        return state[1:].sum()
    torch.set_default_dtype(torch.float64)
    torch.manual_seed(0)
    net, x = Net(), torch.randn(3, 4)
    optimiser = torch.optim.Adam(net.parameters())
    scheduler = torch.optim.lr_scheduler.StepLR(optimiser, 1)
    print([train(net, optimiser, x) for _ in range(2)], decay(x).item())
    with torch.no_grad():
        net(x), net(x)
"""
PORT = """
    import torch
    import m
    class Net:
        def forward(self, x): return m.spike(self.gain * self.layers(x).tanh())
    def train(net, optimiser, x):
        net.zero_grad()
        (loss := torch.nn.functional.mse_loss(net(x), torch.rand(3, 4))).backward()
        optimiser.step()
        return loss.item()
    def decay(state): return state.div_(2)[1:].sum()
"""


def test_pytorch(box):
    pytest.importorskip("torch")
    box.write({"m.py": TORCH})
    box.run(f"record {units('m', 'Net.forward train decay')} -- m.py")
    wrong = PORT.replace("div_", "div").replace("optimiser.step()", "pass")
    box.ports(
        "m.py", PORT, wrong.replace("self.layers(x)", "self.layers(x) + torch.rand(1) * 0 * x")
    )
    straight = "(v := self.gain * self.layers(x).tanh()) - v.detach() + (v > 0)"
    box.write(
        {"refactored/straight/m.py": f"class Net:\n  def forward(self, x): return {straight}"}
    )
    box.write(
        {"refactored/arrays/m.py": "def decay(state): return state.div_(2)[1:].sum().numpy()"}
    )
    results = box.tells_right_from_wrong("m.py", "Net.forward", "train", "decay")
    assert "random stream `torch`" in results.detail("Net.forward", "wrong")
    assert "the gradient of result by" in results.detail("Net.forward", "straight")
    assert "expected a torch.Tensor" in results.detail("decay", "arrays")


def test_jax(box):
    pytest.importorskip("jax")
    script = """
        import jax, jax.numpy as jnp
        jax.config.update("jax_enable_x64", True)
        slope = jax.grad(lambda w: jnp.tanh(w).sum())
        def step(state, key, act=jax.nn.relu):
            key, own = jax.random.split(key)
            noise = slope(state["w"]) * jax.random.normal(own)
            return {"w": act(state["w"].at[0].add(1) + noise)}, key
        state, key = {"w": jnp.linspace(0, 1, 4)}, jax.random.key(0)
        for _ in range(3): state, key = step(state, key, jnp.tanh)
        print(state)
    """
    box.write({"m.py": script})
    box.run("record --unit m:step --unit m:loop_1 -- m.py")
    port = script.partition("state, key = {")[0].replace(
        'slope(state["w"])', '(1 - jnp.tanh(state["w"]) ** 2)'
    )
    box.ports("m.py", port, port.replace("normal(own)", "normal(key)"))
    box.tells_right_from_wrong("m.py", "step")
