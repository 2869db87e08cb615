/* Sets up each arithmetic when it is first used. */
#include "runtime/dag/lanes.h"
#include "runtime/dag/precise_run.h"

struct Machine {
    const Tape *tape;
    const Kernel *kernel;
    Precision mpfi_precision; /* 0 unless MPFI stands in for the kernel */
    Lanes *intervals, *plain;
    PreciseRun *precise;
};

Machine *machine_new(const Tape *tape, const Context *context) {
    Machine *const machine = NEW(Machine, 1);
    *machine = (Machine){.tape = tape,
                         .kernel = context->kernel,
                         .mpfi_precision = context->use_mpfi ? context->precision : 0};
    return machine;
}

void machine_free(Machine *machine) {
    if (!machine)
        return;
    lanes_free(machine->intervals);
    lanes_free(machine->plain);
    precise_run_free(machine->precise);
    free(machine);
}

void machine_enclose_precise(Precise *results, Machine *machine, const Precise *box, Precision precision) {
    if (machine->precise && precise_run_precision(machine->precise) != precision) {
        precise_run_free(machine->precise);
        machine->precise = NULL;
    }
    if (!machine->precise)
        machine->precise = precise_run_new(machine->tape, precision);
    precise_run_box(results, machine->precise, box);
}

static void enclose_in_mpfi(Interval *results, Machine *machine, const Interval *boxes, size_t box_count) {
    const size_t dimension = machine->tape->dimension, count = machine->tape->result_count;
    Precise *const box = precise_array_new(dimension + count, machine->mpfi_precision);
    Precise *const values = box + dimension;
    for (size_t index = 0; index < box_count; index++) {
        for (size_t k = 0; k < dimension; k++)
            precise_set_interval(&box[k], boxes[index * dimension + k]);
        machine_enclose_precise(values, machine, box, machine->mpfi_precision);
        for (size_t k = 0; k < count; k++)
            results[index * count + k] = precise_to_interval(&values[k]);
    }
    precise_array_free(box, dimension + count);
}

void machine_enclose(Interval *results, Machine *machine, const Interval *boxes, size_t box_count) {
    if (machine->mpfi_precision) {
        enclose_in_mpfi(results, machine, boxes, box_count);
        return;
    }
    const RoundingMode saved = rounding_enter();
    if (!machine->intervals)
        machine->intervals = lanes_new(machine->tape, machine->kernel, PARTS_INTERVAL);
    lanes_run((double *)results, machine->intervals, (const double *)boxes, box_count);
    rounding_leave(saved);
}

void machine_approximate(double *results, Machine *machine, const double *points, size_t point_count) {
    const RoundingMode saved = rounding_enter_nearest();
    if (!machine->plain)
        machine->plain = lanes_new(machine->tape, machine->kernel, PARTS_PLAIN);
    lanes_run(results, machine->plain, points, point_count);
    rounding_leave(saved);
}
