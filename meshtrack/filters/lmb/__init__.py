"""The labelled multi-Bernoulli filter (Reuter, Vo, Vo and Dietmayer, 2014), for the center and the nodes.

Each possible target is a Bernoulli component: a label, a probability of existence, and a density. Scans are
taken one at a time, in the order in which they were made. To read it, begin with ``core``, whose step calls
``survival``, ``motion``, ``update`` and ``birth``. ``sensor`` is what they ask of a sensor, ``learning``
corrects that while the filter runs, and ``mesh`` adds what a node does besides. All tuning is in
``parameters``.

A wheel has these modules compiled by mypyc, all but ``border`` and ``report``. It turns ``float`` attributes
and ``math.exp``, ``log`` and ``sqrt`` into plain C, so the arithmetic is spelt out, without numpy.
"""
