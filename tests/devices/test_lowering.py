"""The kernels lower for GPUs and TPUs, and never call the host. Nothing runs on either."""

import re

import jax
import numpy as np
import pytest

from jaxcpd import ONNC, ONNR

HOST_CALL = re.compile(r"callback|stablehlo\.(?:infeed|outfeed|send|recv)")


def check_lowering(function, *arguments):
    leaves, layout = jax.tree.flatten(arguments)
    flat = jax.jit(lambda *leaves: jax.tree.leaves(function(*jax.tree.unflatten(layout, leaves))))
    exported = jax.export.export(flat, platforms=("cuda", "tpu"))(*leaves)
    text = exported.mlir_module()
    assert exported.platforms == ("cuda", "tpu")
    assert "stablehlo.while" in text
    assert not HOST_CALL.search(re.sub(r"(?m)^#loc.*$", "", text))
    # Both would otherwise round float32 products to fewer bits.
    products = re.findall(r"stablehlo\.dot_general.*", text)
    assert products
    assert all("HIGHEST" in product for product in products)


@pytest.mark.parametrize("algorithm", [ONNC(history=2), ONNR()], ids=["ONNC", "ONNR"])
def test_a_scan_of_step_lowers(algorithm):
    state = jax.eval_shape(lambda: algorithm.init(jax.random.key(0), 3))
    batches = np.zeros((8, 10, 3), np.float32)
    check_lowering(lambda *inputs: jax.lax.scan(algorithm.step, *inputs), state, batches)


def test_a_host_callback_would_be_seen():
    printing = jax.jit(lambda value: jax.debug.print("{}", value))
    assert HOST_CALL.search(printing.lower(1.0).as_text())
