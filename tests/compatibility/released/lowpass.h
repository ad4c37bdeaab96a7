// Quantized coefficients, written by hwgen.
// The impulse response, h[0] first.
// A coefficient is its code over 2^frac_bits.
// hwgen name = "lowpass"
// hwgen layout = "taps"
// hwgen frac_bits = 7
// hwgen structure = "transposed"
// hwgen gain = 1.0
// hwgen sample_rate = 48000.0
// hwgen checksum = "1120eaa2"
#ifndef LOWPASS_COEFFICIENTS_H
#define LOWPASS_COEFFICIENTS_H

#include <stdint.h>

#define LOWPASS_COEFFICIENTS_FRAC_BITS (7)
static const int8_t lowpass_coefficients[14] = {
    2, 2, -3, -8, 0, 24, 47, 47, 24, 0, -8, -3, 2, 2
};

#endif
