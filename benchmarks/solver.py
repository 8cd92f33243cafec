"""The three-stage underpass on a 0.1 m mesh against OpenSeesPy, and the cost of a whole fit."""

import json
import resource
import subprocess
import sys
import time
from functools import partial

import numpy as np
import openseespy.opensees as ops

from benchmarks.synthetic import compared
from tests.sites import EXAMPLES, example, site_of
from trenchwatch.analysis.models.wall_model import wall_model

SITE = site_of(
    example(
        "underpass",
        ("preload_kn_per_m = 98", "preload_kn_per_m = 0"),
        ("preload_kn_per_m = 196", "preload_kn_per_m = 0"),
    )
)
MODEL = wall_model(SITE, "I")
DEPTHS = MODEL.beam.depths_m.tolist()
# OpenSees is handed its loads and springs ready made, while trenchwatch's time includes working them out.
NODAL = [MODEL.pressures(MODEL.declared(), MODEL.planned()).at(stage.dig_m) for stage in MODEL.section.stages]


def ours():
    model = wall_model(SITE, "I")
    return [1000 * solved.deflection_m.max() for solved in model.solve(model.declared(), model.planned())]


def spring(tag, node, *material):
    ops.node(tag, 0.0, -DEPTHS[node])
    ops.fix(tag, 1, 1, 1)
    ops.uniaxialMaterial(material[0], tag, *material[1:])
    ops.element("zeroLength", tag, tag, node + 1, "-mat", tag, "-dir", 1)


def opensees_stage(nodal, struts):
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    stiffness, load = (nodal.sand_stiffness + nodal.clay_stiffness)[0], nodal.load[0].copy()
    for node, depth in enumerate(DEPTHS):
        ops.node(node + 1, 0.0, -depth)
        if node:
            ops.element("elasticBeamColumn", node, node, node + 1, 1.0, MODEL.beam.stiffness, 1.0, 1)
        if stiffness[node] > 0:
            spring(1000 + node, node, "ElasticPP", stiffness[node], nodal.resistance[0, node] / stiffness[node], -1.0)
    for node, (strut_stiffness, start) in struts.items():
        spring(2000 + node, node, "Elastic", strut_stiffness)
        load[node] += strut_stiffness * start
    ops.fix(len(DEPTHS), 0, 1, 0)
    for node, force in enumerate(load.tolist()):
        ops.load(node + 1, force, 0.0, 0.0)
    ops.system("BandSPD")
    ops.numberer("RCM")
    ops.constraints("Plain")
    ops.test("NormDispIncr", 1e-8, 50)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    assert ops.analyze(1) == 0
    return np.array([ops.nodeDisp(node + 1, 1) for node in range(len(DEPTHS))])


def theirs():
    y, struts, largest = np.zeros(len(DEPTHS)), {}, []
    for stage, nodal in zip(MODEL.section.stages, NODAL, strict=True):
        for strut in (MODEL.section.struts[name] for name in stage.install):
            node = round(strut.depth_m / 0.1)
            struts[node] = (strut.stiffness_kn_m_per_m, y[node])
        y = opensees_stage(nodal, struts)
        largest.append(1000 * y.max())
    return largest


def ten_times(solve):
    for _ in range(10):
        solve()


if __name__ == "__main__":
    print("Largest deflections (mm): trenchwatch", np.round(ours(), 2), "OpenSeesPy", np.round(theirs(), 2))
    mine, other = (seconds / 10 for seconds in compared([partial(ten_times, ours), partial(ten_times, theirs)], 21))
    print(
        f"trenchwatch {1000 * mine:.2f} ms, OpenSeesPy {1000 * other:.1f} ms: {other / mine:.1f} times as fast (target: at least 8)"
    )
    started = time.perf_counter()
    command = [
        sys.executable,
        "-m",
        "trenchwatch",
        "predict",
        EXAMPLES / "underpass.toml",
        "I",
        EXAMPLES / "underpass.csv",
        "--json",
    ]
    assert json.loads(subprocess.check_output(command))["prediction"] == "C"
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000
    print(f"A whole fit: {time.perf_counter() - started:.1f} s and {megabytes:.0f} MB (targets: under 20 s and 500 MB)")
