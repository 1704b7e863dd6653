"""daskfeas and its peers behind one call. Each is timed from SciPy's arrays to its answer."""

import time
from typing import Any, NamedTuple

import numpy as np

import daskfeas
from daskfeas import LinearProblem

TOL = 1e-6


class Answer(NamedTuple):
    """`claim` is "feasible", "infeasible" or "undecided"."""

    claim: str
    x: Any
    seconds: float
    passes: int | None = None
    certificate: Any = None


def ours(problem: LinearProblem, seconds: float) -> Answer:
    began = time.perf_counter()
    fresh = LinearProblem(problem.A, problem.lower, problem.upper, problem.bounds)
    result = daskfeas.solve(fresh, tol=TOL, time_limit=seconds)
    claim = str(result.status) if result.status in ("feasible", "infeasible") else "undecided"
    return Answer(claim, result.x, time.perf_counter() - began, result.passes, result.certificate)


def pdlp(problem: LinearProblem, seconds: float, threads: int = 1) -> Answer:
    """PDLP, asked only for primal feasibility in the infinity norm."""
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp as solver

    parameters = solvers_pb2.PrimalDualHybridGradientParams(num_threads=threads)
    criteria = parameters.termination_criteria
    criteria.time_sec_limit = seconds
    criteria.optimality_norm = solvers_pb2.OPTIMALITY_NORM_L_INF
    detail = criteria.detailed_optimality_criteria
    detail.eps_optimal_primal_residual_absolute = TOL
    detail.eps_optimal_primal_residual_relative = 0
    detail.eps_optimal_dual_residual_absolute = detail.eps_optimal_objective_gap_absolute = np.inf

    began = time.perf_counter()
    model = solver.QuadraticProgram()
    model.constraint_matrix = problem.A.tocsc()
    model.objective_vector = np.zeros(problem.shape[1])
    model.constraint_lower_bounds, model.constraint_upper_bounds = problem.lower, problem.upper
    model.variable_lower_bounds, model.variable_upper_bounds = problem.bounds
    result = solver.primal_dual_hybrid_gradient(model, parameters)
    took, log = time.perf_counter() - began, result.solve_log
    claim = {
        solve_log_pb2.TERMINATION_REASON_OPTIMAL: "feasible",
        solve_log_pb2.TERMINATION_REASON_PRIMAL_INFEASIBLE: "infeasible",
    }.get(log.termination_reason, "undecided")
    passes = round(log.solution_stats.cumulative_kkt_matrix_passes)
    return Answer(claim, np.array(result.primal_solution), took, passes)


def highs(problem: LinearProblem, seconds: float) -> Answer:
    """HiGHS with its defaults and a zero objective."""
    import highspy

    began, (m, n), A = time.perf_counter(), problem.shape, problem.A
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("time_limit", float(seconds))
    solver.addVars(n, *map(np.array, problem.bounds))
    limits = np.array(problem.lower), np.array(problem.upper)
    solver.addRows(m, *limits, A.nnz, A.indptr, A.indices, A.data)
    solver.run()
    claim = {
        highspy.HighsModelStatus.kOptimal: "feasible",
        highspy.HighsModelStatus.kInfeasible: "infeasible",
    }.get(solver.getModelStatus(), "undecided")
    return Answer(claim, np.array(solver.getSolution().col_value), time.perf_counter() - began)
