/* The constants of the elementary functions. A head is the value rounded to nearest on the grid that is
 * named, so that sums or products with it are exact. A tail is the rest, rounded to the nearest double. */
#ifndef RIG_ARITH_CONSTANTS_H
#define RIG_ARITH_CONSTANTS_H

/* log(2) / 16, on the grid 2^-41. */
static const double EXP_STEP_HEAD = 0x1.62e42fefap-5, EXP_STEP_TAIL = 0x1.cf79abc9e3b3ap-44;

/* 2^(j / 16), on the grid 2^-52. */
static const double exp_heads[16] = {0x1p+0,
                                     0x1.0b5586cf9890fp+0,
                                     0x1.172b83c7d517bp+0,
                                     0x1.2387a6e756238p+0,
                                     0x1.306fe0a31b715p+0,
                                     0x1.3dea64c123422p+0,
                                     0x1.4bfdad5362a27p+0,
                                     0x1.5ab07dd485429p+0,
                                     0x1.6a09e667f3bcdp+0,
                                     0x1.7a11473eb0187p+0,
                                     0x1.8ace5422aa0dbp+0,
                                     0x1.9c49182a3f09p+0,
                                     0x1.ae89f995ad3adp+0,
                                     0x1.c199bdd85529cp+0,
                                     0x1.d5818dcfba487p+0,
                                     0x1.ea4afa2a490dap+0};
static const double exp_tails[16] = {0,
                                     0x1.8a62e4adc610bp-54,
                                     -0x1.19041b9d78a76p-55,
                                     0x1.9b07eb6c70573p-54,
                                     0x1.6f46ad23182e4p-55,
                                     0x1.ada0911f09ebcp-55,
                                     0x1.d4397afec42e2p-56,
                                     0x1.6324c054647adp-54,
                                     -0x1.bdd3413b26456p-54,
                                     -0x1.41577ee04992fp-55,
                                     0x1.6e9f156864b27p-54,
                                     0x1.c7c46b071f2bep-56,
                                     0x1.7a1cd345dcc81p-54,
                                     0x1.11065895048ddp-55,
                                     0x1.2ed02d75b3707p-55,
                                     -0x1.e9c23179c2893p-54};

/* For each of the 16 cells from 47/64 to 47/32, a multiple of 2^-7 near its reciprocal. Cell 8 holds 1. */
static const double log_reciprocals[16] = {
    171 / 128.0, 164 / 128.0, 158 / 128.0, 152 / 128.0, 146 / 128.0, 141 / 128.0, 137 / 128.0, 132 / 128.0,
    128 / 128.0, 120 / 128.0, 114 / 128.0, 108 / 128.0, 102 / 128.0, 98 / 128.0,  93 / 128.0,  89 / 128.0};

/* Minus their logarithms, and log(2), on the grid 2^-42. */
static const double log_heads[16] = {-0x1.2895a13de8p-2, -0x1.fb9186d5e4p-3, -0x1.af3c94e80cp-3,
                                     -0x1.5ff3070a7ap-3, -0x1.0d77e7cd08p-3, -0x1.8c345d6318p-4,
                                     -0x1.16536eea38p-4, -0x1.f829b0e78p-6,  0,
                                     0x1.08598b59e4p-4,  0x1.da72763844p-4,  0x1.5bf406b544p-3,
                                     0x1.d1037f2656p-3,  0x1.1178e8227ep-2,  0x1.4718dc271cp-2,
                                     0x1.741d876c68p-2};
static const double log_tails[16] = {-0x1.a8d7ad24c13fp-44,  0x1.d572aab993c87p-47,  0x1.a4e633fcd9066p-52,
                                     0x1.8586f183bebf2p-44,  -0x1.cb2cd2ee2f482p-44, -0x1.b20f5acb42a66p-44,
                                     0x1.47c5e768fa309p-46,  -0x1.980267c7e09e4p-45, 0,
                                     -0x1.7e5dd7009902cp-46, 0x1.a89401fa71733p-46,  -0x1.27023eb68981cp-46,
                                     -0x1.84a7e75b6f6e4p-47, 0x1.1ef78ce2d07f2p-44,  0x1.06c18fb4c14c5p-44,
                                     -0x1.13a7b5b11cfa7p-44};
static const double LOG_TWO_HEAD = 0x1.62e42fefa38p-1, LOG_TWO_TAIL = 0x1.ef35793c7673p-45;

/* pi / 2 in three parts, the first two on the grids 2^-32 and 2^-65. */
static const double QUARTER_TURN_HEAD = 0x1.921fb544p+0, QUARTER_TURN_MIDDLE = 0x1.0b4611a6p-34,
                    QUARTER_TURN_TAIL = 0x1.3198a2e037073p-69;

/* atan(j / 16), and pi / 2, on the grid 2^-52. */
static const double atan_heads[16] = {0,
                                      0x1.ff55bb72cfdep-5,
                                      0x1.fd5ba9aac2f7p-4,
                                      0x1.7b97b4bce5bp-3,
                                      0x1.f5b75f92c80ep-3,
                                      0x1.362773707ebccp-2,
                                      0x1.6f61941e4defp-2,
                                      0x1.a64eec3cc23fcp-2,
                                      0x1.dac670561bb5p-2,
                                      0x1.0657e94db30dp-1,
                                      0x1.1e00babdefeb4p-1,
                                      0x1.345f01cce37bcp-1,
                                      0x1.4978fa3269ee2p-1,
                                      0x1.5d58987169b18p-1,
                                      0x1.700a7c5784634p-1,
                                      0x1.819d0b7158a4cp-1};
static const double atan_tails[16] = {0,
                                      0x1.38db2c9e4b704p-54,
                                      -0x1.1cd37686760c1p-55,
                                      0x1.1347b0b4f881dp-54,
                                      -0x1.4ea9238610a08p-54,
                                      -0x1.963a544b672d8p-57,
                                      0x1.1ce2a8c848b74p-55,
                                      0x1.6d909f257a4p-55,
                                      -0x1.2ea406ee84d0fp-55,
                                      -0x1.d5b495f6349e6p-56,
                                      -0x1.928df287a668fp-58,
                                      -0x1.77ef7641c777fp-54,
                                      -0x1.b6f995e0356eap-54,
                                      0x1.0028e4bc5e7cap-57,
                                      -0x1.8c34d25aadef6p-56,
                                      0x1.90227758b11bap-54};
static const double RIGHT_ANGLE_HEAD = 0x1.921fb54442d18p+0, RIGHT_ANGLE_TAIL = 0x1.1a62633145c07p-54;

/* 1 / log(2), 1 / log(10), log(2 pi) / 2 and 1 / sqrt(pi), each as the nearest double and a tail. */
static const double LOG2_E[2] = {0x1.71547652b82fep+0, 0x1.777d0ffda0d24p-56};
static const double LOG10_E[2] = {0x1.bcb7b1526e50ep-2, 0x1.95355baaafad3p-57};
static const double LOG_ROOT_TWO_PI[2] = {0x1.d67f1c864beb5p-1, -0x1.65b5a1b7ff5dfp-55};
static const double INVERSE_ROOT_PI[2] = {0x1.20dd750429b6dp-1, 0x1.1ae3a914fed8p-57};

#endif
