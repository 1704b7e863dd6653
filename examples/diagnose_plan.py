"""Find out why a production plan is infeasible, and mend it.

python examples/diagnose_plan.py
"""

from pathlib import Path

import daskfeas

problem = daskfeas.read(Path(__file__).with_name("plan.mps"))
result = daskfeas.solve(problem, irreducible=True)
print(result.message)
for row in result.conflict:
    limit = "at most" if result.certificate[row.row] > 0 else "at least"
    print(f"  {row.weight:4.0%}  {row.name} ({limit})")

# The certificate can be tested without trusting the solver. Its gap, over a row's multiplier, is
# how far that row's limit must move, at the least, to end this conflict.
proof = daskfeas.check(problem, certificate=result.certificate)
print(proof.message)
lathe = problem.row_names.index("lathe_hours")
extra = proof.gap / result.certificate[lathe]

upper = problem.upper.copy()
upper[lathe] += extra
mended = daskfeas.solve(problem.with_limits(upper=upper))
print(f"With {extra:.0f} more lathe hours the plan is {mended.status}:")
for name, amount in zip(problem.column_names, mended.x, strict=True):
    print(f"  {name}: {amount:.1f}")
