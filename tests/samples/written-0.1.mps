* qnipm: problem name is "two\nlines"
* qnipm: row r2 is "a b"
* qnipm: row r3 is "$x"
* qnipm: column x3 is "*"
* qnipm: column x4 is ""
NAME
ROWS
 N  obj_
 E  obj
 L  end
 G  r2
 L  r3
COLUMNS
    1st  end  1
    1st  r2  1
    x0  obj_  1e-300
    x0  end  2
    x0  r3  1
    inflow  obj_  0.3333333333333333
    inflow  end  3
    inflow  r3  1
    x3  obj_  2
    x3  r2  1e+25
    x4  obj_  0
RHS
    rhs  obj_  0.25
    rhs  end  1e+30
    rhs  r2  -0.1
    rhs  r3  0.4
RANGES
    range  r2  0.30000000000000001665334536937734810635448
    range  r3  1.0999999999999999777955395074968691915274
BOUNDS
 LO bound  1st  0
 UP bound  1st  -1
 LO bound  x0  -5
 UP bound  x0  -2
 FX bound  inflow  3
 MI bound  x3
 UP bound  x3  -1
ENDATA
