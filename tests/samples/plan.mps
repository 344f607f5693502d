* A production plan that uses every section.
NAME          PLAN
OBJSENSE
    MAX
ROWS
 N  profit
 L  labour
 G  demand
 E  balance
 E  café
COLUMNS
    chairs    profit             3.5   labour             2.0
    chairs    demand             1.0   café               1.0
    tables    profit             5.0   labour             4.0
    tables    balance            1.0
    stock     profit            -0.5   balance           -1.0
    stock     demand             1.0
    debt      profit             1.0   café               1.0
    rent      profit            -1.0
RHS
    rhs       profit           -10.0   labour           100.0
    rhs       demand             8.0   café              12.0
RANGES
    rng       labour            40.0   café              -2.5
BOUNDS
 UP bnd       chairs            30.0
 LO bnd       tables             1.5
 FR bnd       stock
 MI bnd       debt
 UP bnd       debt               4.0
 FX bnd       rent               2.0
QUADOBJ
    chairs    chairs            -0.5
    chairs    tables             0.1
    tables    tables            -0.4
ENDATA
