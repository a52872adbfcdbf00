"""Figures from Martínez-Crespo, Usaola and Fernández, to set ours beside."""

import pandas as pd

# The paper prints the two operating costs under each other's heading: the penalties belong to the slave.
PAPER_TABLE_2 = pd.DataFrame(
    [
        (1, 200275.38, 0.00, 12754747.16, 1.000),
        (2, 212400.71, 4826.19, 5623158.21, 0.999),
        (3, 505353.91, 253161.62, 815471.30, 0.690),
        (4, 537442.34, 292004.22, 399780.87, 0.270),
        (5, 564275.97, 318100.91, 359046.42, 0.114),
        (6, 588114.92, 336825.69, 614480.42, 0.452),
        (7, 590622.53, 341848.27, 348124.03, 0.018),
        (8, 595639.04, 348235.17, 348513.89, 0.001),
    ],
    columns=["iteration", "master_total_cost", "master_operating_cost", "slave_operating_cost", "cc"],
)
