"""The numbers that tune the search. They decide what it finds and how soon, never what is true.

Times are in seconds, whatever a step lasts. A length is a multiple of the required separation, or
of the *closing distance*: the most by which the separation can fall in one second.
"""

# Work. Its unit is the time that it takes to fly one encounter for one step, about 0.4 µs.
PRODUCTS_A_WORK = 5000  # multiplications in a network that take as long
BATCH_WORK = 300  # numpy's cost for a batch, however small
BATCH_READS = 8  # reading a network's weights for a batch costs as much as so many evaluations
SORTING_BATCH_WORK, SORTING_WORK = 1200, 0.5  # of choosing whom to keep: a batch, and an encounter
WORK = 500_000  # of one strategy at effort 0, so that the whole search takes about a second
LESSER_SHARE = 0.55  # of that work, for variation and descent, which begin from good plans
LAST_LOOKS = 3  # forward searches after a proof; one alone often misses a rare kind of encounter
WIDEST_EFFORT = 4  # above it a search is repeated and not widened, as its memory would grow too
BYTES_A_WORK = 64  # keeps the swarms to a small part of limits.memory_gb
RUNS_A_WORK = 30  # a guide with more runs for a unit of work takes longer to read than it saves
GUIDE_BYTES_A_RUN = 500  # the guide stays unpacked while it takes 3% of limits.memory_gb

# Controllers.
FAST_PRODUCTS = 100_000  # beyond the processor's cache, BLAS is faster than the compiled loop
OTHER_PRODUCTS, OTHER_VALUES = 10_000, 256  # a table or a quantised network costs about as much
ROUNDING_SHARE = 1e-4  # of a score: a guess at float32's error, where bounding it would be slow
BATCH_PRODUCTS = 10**9  # between two heartbeats: about a twentieth of a second
BATCH_VALUES = 2 * 10**6  # neurons evaluated at once: 16 MB
CLEAR_SHARE, CLEAR_LEAD = 1e-6, 1e-8  # a lead of this share of the score, plus this, is no tie
CLEAR, VERY_CLEAR = 1.0, 8.0  # multiples of that lead: as a rule, and after a replay has failed

# Plans.
KEPT = 48  # plans that a strategy hands on: enough to be unlike, and one cheap batch
REPLAYS = 3  # plans tried in exact arithmetic, which is slow, before they are given up
SPARE_SECONDS = 10  # flown past a plan's closest approach, which a change may have moved
LONGEST_SECONDS = 900  # of an encounter at τ = 0; slowly converging ones take several minutes
SPEED_SECONDS = 20.0  # a change of speed counts as the distance that it makes in this time
PERSISTENCE = 0.75  # the chance that a control is kept for a second: worst cases hold one for long
MOST_BRANCHES = 5  # choices tried from one state; more would leave too few states
MOST_PILOT_STATES = 1000  # that the backward search uses; a long delay has far more

# Keeping a swarm varied.
NEIGHBOURS = 6  # drawn at random to find a near one, which is cheaper than an index
STOPPED_SHARE = 0.25  # of drawn rates put on a target or limit, where many real ones lie
CROWD, NICHE_GROWTH = 8, 1.2  # niches are resized by this factor until about so many share each
TWIN = 1e-8  # closing distances within which two states differ only by rounding

# Forward.
PATIENCE_SECONDS = 40  # at τ = 0 with no closer approach, after which encounters have passed
LOOK_AHEAD_SECONDS = 15.0  # over which straight flight predicts a miss distance usefully
NEAR = 4  # required separations below which a smaller miss distance is no more promising
COST_OUTSIDE = 8.0  # a state outside the guide's sets is e⁸ times less likely to be kept

# Backward.
WIDEST_AIM = 6  # times the distance sought; wider approaches crowd out those that matter
BACKWARD_BATCHES = 220  # the work is split into so many steps of the swarm at its whole width
WIDE_SECONDS = 40  # most states lose their past within this time, so the swarm narrows after it
SEEDS_A_WIDTH = 8  # close approaches drawn for each place in the swarm, since few have a past
THIN_SHARE, BRED_SHARE = 0.15, 0.7  # a swarm under the first share of its width gets the second
# For each backward search: the share of its work spent at τ = 0, since collisions of both kinds
# are known; and where between the distance sought and the closest encounter it first aims, when
# an NMAC is sought and when a proof has ruled one out.
BACKWARD_STYLES = ((0.2, (0.05, 0.3), (0.8, 1.0)), (0.6, (0.3, 0.6), (0.5, 0.9)))

# Conflicts, and the greedy adversary.
GREEDY_TRIES = 3  # choices compared in each step: the last one, and two fresh ones
SPELL_SECONDS = 5  # greed alone takes few paths, so half of the flights also wander for such spells
CONFLICT = 5  # required separations within which a drawn encounter passes if left alone
AFTER_SECONDS = 30  # flown past the time of a conflict, which a manoeuvre may put off

# Variation.
PARENTS_A_FAMILY = 12  # of the KEPT, so that one good plan does not crowd out the rest
STRETCH_SECONDS = 45  # the longest stretch of choices that is varied as one: a whole manoeuvre
GENERATIONS, MOST_CHILDREN = 20, 2048  # small generations gain more for the same work
STALLED_GENERATIONS, LEAST_GAIN = 6, 1e-4  # it ends once so many have gained less than this share

# Descent.
# The change allowed in each linear program, in closing distances: large to travel, then small
# enough for the slopes to be true.
RADII = (1, 1, 1, 0.6, 0.4, 0.25, 0.15, 0.08, 0.04, 0.015, 0.005, 0.002)
SPARE_SHARE = 0.02  # of the radius, kept as a margin against what is not linear
PENALTY = 100  # for losing an advisory, which must outweigh any gain in separation
PROGRAM_WORK = 1200  # of one linear program, for each step of its chain
TRACKING_TRIES = 400  # choices drawn to stay near a path of cells: one cheap batch
PROMISING = 2  # a tracked plan is varied if it comes within so many times the closest encounter
