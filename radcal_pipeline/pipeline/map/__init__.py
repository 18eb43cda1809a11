"""Map: read volumes, and add up their gates into cubes.

A task is some hours of one site-day. In the middle of a long run it is the whole day, since a chunk
of a cube holds one site-day and is then written once. At a run's start and end the tasks are
shorter, down to one hour, so that all the workers finish together. One site-day can occupy 24 of
them.
"""
