/* A C extension: the mean of exp(x_1 + ... + x_s) under a measure, in blocks, without the GIL. */
#include <pydnet.h>

#include <math.h>
#include <stdlib.h>

enum { BLOCK = 4096 };
static const pydnet_api *api;

static int mean_of(const pydnet_rule *rule, const pydnet_measure *measure, uint64_t n, double *mean)
{
    pydnet_view view;
    int status = api->view(rule, &view);
    size_t width = status == PYDNET_OK ? view.s : 0;
    if (status == PYDNET_OK && measure) status = api->measure_size(measure, NULL, &width);
    if (status != PYDNET_OK) return status;
    double total = 0, *x = (double *)malloc(BLOCK * width * sizeof(double));
    if (x == NULL) return PYDNET_MEMORY;
    for (uint64_t start = 0; start < n && status == PYDNET_OK; start += BLOCK) {
        size_t count = n - start < BLOCK ? (size_t)(n - start) : (size_t)BLOCK;
        status = measure ? api->nodes(rule, measure, start, count, 0, x)
                         : api->points(rule, start, count, 0, x);
        for (size_t k = 0; k < count && status == PYDNET_OK; k++) {
            double sum = 0;
            for (size_t i = 0; i < width; i++) sum += x[k * width + i];
            total += exp(sum);
        }
    }
    free(x);
    *mean = total / (double)n;
    return status;
}

static PyObject *mean(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    PyObject *source, *law = Py_None;
    Py_ssize_t n;
    pydnet_rule *rule = NULL;
    pydnet_measure *measure = NULL;
    double result = 0;
    if (!PyArg_ParseTuple(arguments, "On|O", &source, &n, &law)) return NULL;
    int status = n > 0 ? api->rule_from_object(source, &rule) : PYDNET_INVALID;
    if (status == PYDNET_OK && law != Py_None) status = api->measure_from_object(law, &measure);
    if (status == PYDNET_OK) {
        Py_BEGIN_ALLOW_THREADS
        status = mean_of(rule, measure, (uint64_t)n, &result);
        Py_END_ALLOW_THREADS
    }
    api->measure_free(measure);
    api->rule_free(rule);
    if (status != PYDNET_OK) return PyErr_Format(PyExc_ValueError, "%s", api->message(status));
    return PyFloat_FromDouble(result);
}

static PyMethodDef methods[] = {
    {"mean", mean, METH_VARARGS, "mean(rule, n, measure=None)"},
    {NULL, NULL, 0, NULL},
};
static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "with_c", NULL, -1, methods, NULL, NULL, NULL, NULL,
};

PyMODINIT_FUNC PyInit_with_c(void)
{
    api = pydnet_import();
    return api == NULL ? NULL : PyModule_Create(&definition);
}
