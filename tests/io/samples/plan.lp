\ The same model as plan.mps, but for the range on blend
Minimize
 cost: 4 chairs
Subject To
 labour: 2.5 chairs + 12 tables <= 1200.5
 demand: chairs + tables >= 30
 blend: chairs - 0.25 tables = 0
Bounds
 chairs <= 90
 tables free
End
