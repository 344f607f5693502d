\ qnipm: problem name is "two\nlines"
\ qnipm: row r1 is "end"
\ qnipm: row r2 is "a b"
\ qnipm: row r3 is "$x"
\ qnipm: column x0_ is "1st"
\ qnipm: column x2 is "inflow"
\ qnipm: column x3 is "*"
\ qnipm: column x4 is ""
Minimize
 obj_: + 0 x0_ + 1e-300 x0 + 0.3333333333333333 x2 + 2 x3 + 0 x4 - 0.25
Subject To
 obj: + 0 x0_ = 0
 r1: + 1 x0_ + 2 x0 + 3 x2 <= 1e+30
 r2: + 1 x0_ + 1e+25 x3 >= -0.1
\ qnipm: upper side of the row above
 r2_upper: + 1 x0_ + 1e+25 x3 <= 0.2
 r3: + 1 x0 + 1 x2 >= -0.7
\ qnipm: upper side of the row above
 r3_upper: + 1 x0 + 1 x2 <= 0.4
Bounds
 0 <= x0_ <= -1
 -5 <= x0 <= -2
 x2 = 3
 -inf <= x3 <= -1
End
