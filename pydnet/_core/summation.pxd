from .vector cimport pair
