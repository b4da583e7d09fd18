"""The former name of what a command raises, until all of them use the new one."""

from orbitry.errors import OrbitryError

Failure = OrbitryError
