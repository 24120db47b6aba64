/* The loops for any processor. */
#include <math.h>
#include <string.h>

#include "loops.h"

#define VECTOR_BITS 0
#define PATH_NAME "portable"
#include "table.h"

const loops *portable_loops(void) { return &table_of_loops; }
