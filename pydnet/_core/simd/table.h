/* Compile every loop for the instruction set in force, and collect them under PATH_NAME. */
#include "by_hand.h"
#include "cbc_loops.h"
#include "matrix_loops.h"
#include "point_loops.h"
#include "quantile_loops.h"
#include "tile_loops.h"

#define REAL float
#define TYPED(name) name##_float
#include "fft_loops.h"
#undef REAL
#undef TYPED
#define REAL double
#define TYPED(name) name##_double
#include "fft_loops.h"

static const loops table_of_loops = {
    PATH_NAME,
    emit,
    add_words,
    owen,
    left_multiply,
    look_up,
    {{product_step, order_step, multiply_tiles, tile_total},
     {product_step_pair, order_step_pair, multiply_tiles_pair, tile_total_pair}},
    {{load_float, split_float, join_float, descend_float},
     {load_double, split_double, join_double, descend_double}},
    dot,
    advance_product,
    advance_order,
    quantiles,
    affine,
};
