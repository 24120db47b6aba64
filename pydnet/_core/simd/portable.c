/* The loops for any processor. */
#include <math.h>
#include <string.h>

#include "loops.h"

#define PATH_NAME "portable"
#include "table.h"

const loops *portable_loops(void) { return &table_of_loops; }
