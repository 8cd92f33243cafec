"""Biot's consolidation about a vertical axis, with scikit-fem. It shares no code with the product's solver."""

import numpy as np
import scipy.sparse
import skfem
from scipy.sparse.linalg import splu
from skfem.helpers import ddot, sym_grad

POISSON = 0.33


def divergence(u, w):
    return u.grad[0, 0] + u.grad[1, 1] + u[0] / w.x[0]


@skfem.BilinearForm
def stiffness(u, v, w):
    shear = w.modulus / (2 * (1 + POISSON))
    lame = 2 * shear * POISSON / (1 - 2 * POISSON)
    strains = ddot(sym_grad(u), sym_grad(v)) + u[0] * v[0] / w.x[0] ** 2
    return (lame * divergence(u, w) * divergence(v, w) + 2 * shear * strains) * w.x[0]


@skfem.BilinearForm
def coupling(u, q, w):
    return divergence(u, w) * q * w.x[0]


@skfem.BilinearForm
def conduction(p, q, w):
    return (w.horizontal * p.grad[0] * q.grad[0] + w.vertical * p.grad[1] * q.grad[1]) * w.x[0]


@skfem.BilinearForm
def storage(p, q, w):
    return p * q * (1 + POISSON) * (1 - 2 * POISSON) / ((1 - POISSON) * w.modulus) * w.x[0]


@skfem.LinearForm
def pressure(v, w):
    return -w.kpa * (v[0] * w.n[0] + v[1] * w.n[1]) * w.x[0]


def solver(matrix, fixed):
    """Gives a function of the right-hand side, and of a vector that holds the fixed values."""
    free = np.setdiff1d(np.arange(matrix.shape[0]), fixed)
    rows = matrix.tocsr()[free]
    factors = splu(rows[:, free].tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def solve(right, known):
        found = known.copy()
        found[free] = factors.solve(right[free] - rows[:, fixed] @ known[fixed])
        return found

    return solve


def coupled_matrix(elastic, volume, flow):
    return scipy.sparse.bmat([[elastic, -volume.T], [-volume, -flow]])


def cryers_sphere():
    """A unit sphere under unit pressure, drained at its surface. Returns T = ct/R², and the pressure at its centre."""
    disc = skfem.MeshTri.init_circle(4)
    mesh = disc.restrict(lambda x: (x[0] > 0) & (x[1] > 0))
    moving = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP2()))
    water = moving.with_element(skfem.ElementTriP1())
    modulus = (1 + POISSON) * (1 - 2 * POISSON) / (1 - POISSON)
    surface = mesh.facets_satisfying(lambda x: np.hypot(*x) > 0.99, boundaries_only=True)
    held = [moving.get_dofs(lambda x, way=way: x[way] < 1e-9).all(f"u^{way + 1}") for way in (0, 1)]
    volume = coupling.assemble(moving, water)
    flow = conduction.assemble(water, horizontal=1.0, vertical=1.0)
    step = 2e-4
    matrix = coupled_matrix(stiffness.assemble(moving, modulus=modulus), volume, step * flow)
    solve = solver(matrix, np.concatenate([*held, moving.N + water.get_dofs(surface).all()]))
    load = pressure.assemble(moving.boundary(surface), kpa=1.0)
    state = np.zeros(moving.N + water.N)
    centre = []
    for _ in range(2500):
        state = solve(np.concatenate([load, -volume @ state[: moving.N]]), np.zeros(len(state)))
        centre.append(state[moving.N + np.hypot(*mesh.p).argmin()])
    return step * np.arange(1, 2501), np.array(centre)


def takagis_cutter():
    """The paper's table 7: one sand between two clays, cut in steps of 0.3 m at 0.153 m/min, with Δp = 88 kPa.

    Returns Δu at 36 m, by step and at 1.6 and 4.9 m: by diffusion, coupled, and coupled with the cutter's two loads.
    """
    stops = 32.85 + 0.3 * np.arange(13)
    near = 36 + np.array([-0.43, -0.39, -0.3, -0.21, -0.17, -0.13, -0.09, 0, 0.09, 0.13, 0.17, 0.21, 0.3])
    depths = np.unique(np.round([20, 28, 31.5, 32.5, 32.6, *stops, *near, 36.8, 37.5, 39, 42, 47.2, 47.3, 60], 6))
    radii = [0, 0.6, 0.9, 0.96, 1, 1.1, 1.3, 1.6, 2.1, 2.8, 3.7, 4.9, 7, 12, 25, 55, 120, 300, 800]
    mesh = skfem.MeshQuad.init_tensor(np.array(radii, float), depths)
    middles = mesh.p[:, mesh.t].mean(axis=1)
    tips = [np.hypot(mesh.p[0] - radius, mesh.p[1] - 36).argmin() for radius in (1.6, 4.9)]
    vector = skfem.ElementVector(skfem.ElementQuadS2())
    whole = skfem.Basis(mesh, vector, intorder=4)
    supports = [
        whole.get_dofs(lambda x: (x[0] < 1e-9) | (x[0] > 799)).all("u^1"),
        whole.get_dofs(lambda x: x[1] > 59.9).all(),
    ]
    step_s = 60 * 0.3 / 0.153 / 4
    diffused = np.zeros(mesh.nvertices)
    states = [np.zeros(whole.N + mesh.nvertices) for _ in range(2)]
    histories = [[], [], []]
    for stop in stops:
        left = np.flatnonzero((middles[0] > 0.96) | (middles[1] > stop))
        moving = skfem.Basis(mesh, vector, intorder=4, elements=left)
        water = skfem.Basis(mesh, skfem.ElementQuad1(), intorder=4, elements=left)
        in_sand = np.abs(moving.global_coordinates()[1] - 39.9) < 7.3
        modulus = np.where(in_sand, 34_300.0, 65_100.0)
        k = {"horizontal": np.where(in_sand, 3.8e-4, 1e-8), "vertical": np.where(in_sand, 1.9e-5, 1e-8)}
        flow = step_s / 9.81 * conduction.assemble(water, **k)
        stored = storage.assemble(water, modulus=modulus)
        volume = coupling.assemble(moving, water)
        elastic = stiffness.assemble(moving, modulus=modulus)
        in_hole = mesh.p[0] < 0.961
        slurry = np.flatnonzero(in_hole & (np.abs(mesh.p[1] - stop + 0.15) < 0.151))
        known = np.union1d(slurry, np.flatnonzero(flow.diagonal() == 0))
        diffuse = solver(stored + flow, known)
        fixed = np.concatenate([*supports, np.flatnonzero(elastic.diagonal() == 0), whole.N + known])
        consolidate = solver(coupled_matrix(elastic, volume, flow), np.unique(fixed))
        loads = (np.zeros(whole.N), cutters_loads(whole, stop))
        for state in (diffused, *(one[whole.N :] for one in states)):
            state[slurry] = 88
        for _ in range(4):
            diffused = diffuse(stored @ diffused, diffused)
            states = [
                consolidate(np.concatenate([load, -volume @ state[: whole.N]]), state)
                for load, state in zip(loads, states, strict=True)
            ]
        for history, state in zip(histories, (diffused, *(one[whole.N :] for one in states)), strict=True):
            history.append(state[tips])
    return [np.array(history) for history in histories]


def cutters_loads(basis, stop):
    """23.8 kPa down on the base, and 9.67 kPa outward on the freshly cut wall."""
    mesh = basis.mesh
    base = mesh.facets_satisfying(lambda x: (x[0] < 0.96) & (np.abs(x[1] - stop) < 1e-6))
    wall = mesh.facets_satisfying(lambda x: (np.abs(x[0] - 0.96) < 1e-6) & (np.abs(x[1] - stop + 0.15) < 0.15))
    down = skfem.LinearForm(lambda v, w: 23.8 * v[1] * w.x[0]).assemble(basis.boundary(base))
    return down + skfem.LinearForm(lambda v, w: 9.67 * v[0] * w.x[0]).assemble(basis.boundary(wall))
