NAME          PLAN
ROWS
 N  cost
 L  labour
 G  demand
 E  blend
COLUMNS
    chairs    cost             4.0   labour           2.5
    chairs    demand           1.0   blend            1.0
    tables    labour          12.0   demand           1.0
    tables    blend          -0.25
RHS
    rhs       labour        1200.5   demand          30.0
RANGES
    rng       blend            8.0
BOUNDS
 UP bnd       chairs          90.0
 FR bnd       tables
ENDATA
