\ qnipm: problem name is "plan"
\ qnipm: column constant holds the constant
Maximize
 obj: + 3 doors + 5 windows + 1.5 constant
Subject To
 wood: + 3 doors + 2 windows <= 18
 glass: + 2 windows <= 12
Bounds
 0 <= doors <= 4
 constant = 1
End
