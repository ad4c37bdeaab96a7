// Plays a file of bursts as hwgen's harness does, and writes each one's trace to standard output.
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <vector>

#include "Vtop.h"

int main(int count, char** arguments) {
  Verilated::commandArgs(count, arguments);
  Verilated::defaultContextp()->threads(1);
  Vtop top;
  FILE* plan = fopen(arguments[1], "rb");
  struct { uint32_t beats, steps, clock_limit, until_fed; } burst;
  while (fread(&burst, sizeof burst, 1, plan)) {
    std::vector<uint8_t> words((JUNK_WORDS + burst.beats) * BEAT_BYTES), steps(burst.steps), trace;
    if (!fread(words.data(), words.size(), 1, plan) || !fread(steps.data(), steps.size(), 1, plan))
      return 1;
    uint32_t taken = 0, clock = 0;
    bool beat_waits = false, output_waits = false;
    for (; clock < burst.clock_limit && !(burst.until_fed && taken == burst.beats); clock++) {
      uint8_t step = steps[clock % burst.steps];
      top.clk = 0;
      top.rst = bool(step & RESET);
      top.s_valid = beat_waits || (step & OFFER && taken < burst.beats);
      top.m_ready = step & READY && (output_waits || !(step & AFTER_VALID));
      size_t word = top.s_valid ? JUNK_WORDS + taken : clock % JUNK_WORDS;
      memcpy(&top.beat, &words[word * BEAT_BYTES], BEAT_BYTES);
      top.eval();
      trace.push_back(S_VALID * top.s_valid | S_READY * top.s_ready | M_VALID * top.m_valid
                      | M_READY * top.m_ready | RST * top.rst);
      trace.resize(trace.size() + OUTPUT_BYTES);
      if (top.m_valid) memcpy(&trace[trace.size() - OUTPUT_BYTES], &top.result, OUTPUT_BYTES);
      beat_waits = top.s_valid && !top.s_ready;
      output_waits = top.m_valid && !top.m_ready;
      taken += top.s_valid && top.s_ready;
      top.clk = 1;
      top.eval();
    }
    fwrite(&clock, sizeof clock, 1, stdout);
    fwrite(trace.data(), 1, trace.size(), stdout);
    fflush(stdout);
  }
}
