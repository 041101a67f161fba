"""The programs that `score_many` compiles for an accelerator lower for GPUs and TPUs."""

import re

import jax.numpy as jnp
import numpy as np
import pytest

import jaxcpd
from jaxcpd.batch import programs

HOST_CALL = re.compile(r"callback|stablehlo\.(?:infeed|outfeed|send|recv)")


# No other test has these widths, so every program is compiled here.
@pytest.mark.parametrize(
    ("algorithm", "scaling", "move"),
    [
        (jaxcpd.ONNC(hidden=(13,)), "window", np.asarray),
        (jaxcpd.ONNR(hidden=(5, 7), epochs=2), "start", lambda batch: [*jnp.asarray(batch)]),
    ],
    ids=["ONNC from the host", "ONNR on the device"],
)
def test_every_program_lowers_with_no_float64_or_host_call(
    algorithm, scaling, move, wide, monkeypatch
):
    shipped, compile_traced = [], programs.compile_traced
    monkeypatch.setattr(
        programs,
        "compile_traced",
        lambda *given: shipped.append(given[0]) or compile_traced(*given),
    )
    batch = np.random.default_rng(0).standard_normal((3, 150, 7))
    jaxcpd.score_many(algorithm, move(batch), scaling=scaling)
    assert {"_init", "_cut_pairs", "_scan"} <= {traced.fun_name for traced in shipped}
    for platform in ("cuda", "tpu"):
        text = "".join(traced.lower(lowering_platforms=(platform,)).as_text() for traced in shipped)
        assert "stablehlo.while" in text
        assert not HOST_CALL.search(text)
        assert not re.search(r"[x<]f64>|xla_cpu", text)
        # Both would otherwise round float32 products to fewer bits.
        products = re.findall(r"stablehlo\.dot_general.*", text)
        assert products
        assert all("HIGHEST" in product for product in products)
