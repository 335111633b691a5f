"""The numbers that steer a proof. They change its speed and its bound, never its soundness.

*Work* is a count that stands for time: about two million units take a second on one core.
"""

# A bound is a whole number of these parts of its unit. A millimetre is finer than 0.01 ft.
PARTS = {"ft": 100, "m": 1000}

# First rounds. One that has not died out after about three minutes is dropped for a finer grid,
# which gets three times as long. So does an equipped pair, with its second controller.
FIRST_WORK, MORE_WORK = 5e8, 3
# A round that only informs, and decides no verdict, gets about ten seconds.
BRIEF_WORK = 2.5e7
# A backward pass starts in every pilot state. With more than this, a forward pass goes first.
MOST_STATES_GOING_BACK = 100

# Refinement. A finer grid has four times the lines, so sets that triple have hardly shrunk.
STALLED_GROWTH = 3.0
# Each part of a range of speeds is a proof of its own, and more than this would never finish.
MOST_OPEN_PIECES = 1024
# Sets move little in a step, so labelling this many cells around them saves asking again.
LABEL_PADDING = 16
# Once its starts are proved, a region is refined while that gains this share of their cells.
LEAST_REGION_GAIN = 0.1
# Showing that no encounter reaches τ = 0 changes no verdict, so it gets only this many grids.
MOST_REACH_GRIDS = 3

# Searches. One at effort 0 costs this much work, and each step up three times as much.
SEARCH_WORK, MOST_EFFORT = 2.5e6, 4
# Their share of the rounds' work: small while the sets shrink, and large once they do not.
LIGHT_SEARCH, HEAVY_SEARCH = 0.06, 0.5
# Their share while a first round goes on, whose large sets may mean an NMAC.
FIRST_SEARCH = 0.15
# An encounter within so many times the distance sought is a close call.
CLOSE_CALL = 3
# Sets that outlast three grids suggest an NMAC, so each further grid raises the effort. From a
# very coarse grid that means nothing, so a search costs at most 3 times its round's work.
USUAL_DEPTH, DEEP_SEARCH = 3, 3
# An encounter within this many times the required separation is a near miss, worth a new search.
NEAR_MISS = 1.5
# A proof that took this much work gets a last look for a closer encounter, which adds a tenth.
CLOSER_LOOK_WORK = 2e7

# Tightening. Sets grow with the aim, so it is at most 10 times the bound. A gain of less than a
# tenth is not worth a new attempt.
BOLDEST_AIM, LEAST_GAIN = 10, 1.1
# A search with no sets to guide it overestimates the closest encounter, so the first aim is less.
FIRST_AIM_SHARE = 0.8
# The bound's error about halves with each grid. If two grids whose sets have stalled gain under
# half a percent, all later ones together would gain less.
IDLE_GRIDS, IDLE_GAIN = 2, 1.005
# A preset's user expects a margin. One that needed refining is tightened briefly, to 4 times.
PRESET_MARGIN, PRESET_MARGIN_WORK = 4, 1e8

# Solvers. A search for a witness costs about this fraction of a call, and settles most queries.
WITNESS_COST = 1 / 20
# A pass with more runs than this for each query that can be tried has too many to try them all.
RUNS_A_QUERY = 20
# With more open ReLUs than this, Z3 takes seconds and a finer grid is cheaper.
MOST_OPEN_RELUS = 6
# A solver's model is built in exact integers. This many products in a layer take about a second.
MOST_LAYER_PRODUCTS = 5e6
# Paths fan out going back from a close cell, so queries more steps before it than this cut few.
MOST_STEPS_BACK = 40
# Each minimum cut costs a maximum flow, and a cut that a witness spoils needs another.
MOST_CUTS = 40
# The cross-check draws mostly beside decision boundaries, where a wrong bound would show. It
# draws three times its sample, to find enough that Z3 can finish, from at most ten networks.
BOUNDARY_SHARE, SPARE_DRAWS, MOST_SAMPLED_POLICIES = 0.8, 3, 10

# After the verdict. This share of limits.seconds is kept for the cross-check and the figures.
CLOSING_SHARE = 0.1
# The sets at τ = 0 may shrink by a cell a step for very long, and their bound holds at any step.
MOST_LIMIT_STEPS = 600
# A graph of blocks gives only an outline, which is not worth the whole of limits.graph_nodes.
MOST_BLOCKS = 2_000
# A chain only explains, so it follows this many runs in a step, for at most this many steps.
MOST_CHAIN_RUNS, MOST_CHAIN_STEPS = 4_000, 2_000
