\ The same plan as plan.mps.
Maximize
 profit: 3.5 chairs + 5 tables - 0.5 stock + debt - rent + 10
   + [ - 0.5 chairs ^ 2 + 0.2 chairs * tables - 0.4 tables^2 ] / 2
Subject To
 labour: 60 <= 2 chairs + 4 tables <= 100.0
 demand: chairs + stock >= 8
 balance: tables - stock = 0
 café: 9.5 <= chairs + debt <= 12
Bounds
 chairs <= 30
 tables >= 1.5
 stock free
 -inf <= debt <= 4
 rent = 2
End
