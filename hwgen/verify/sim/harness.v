// Plays a block of beats through a core and records the pins at every rising edge.
// It judges nothing. pins.py explains the files, and harness.py defines the macros.
// Inputs change with the falling edge, so no simulator can see a race.
module hwgen_test_harness;
  localparam OFFER = 0, READY = 1, AFTER_VALID = 2, RESET = 3;

  // Only these are visible to cocotb, which leaves Verilator free to optimise the core.
  reg clk /*verilator public_flat_rw*/ = 0;
  reg rst /*verilator public_flat_rw*/ = 0;
  reg [`BEAT_BITS-1:0] beat /*verilator public_flat_rw*/ = 0;
  reg s_axis_tvalid /*verilator public_flat_rw*/ = 0;
  reg m_axis_tready /*verilator public_flat_rw*/ = 0;
  wire s_axis_tready /*verilator public_flat_rd*/;
  wire m_axis_tvalid /*verilator public_flat_rd*/;
  wire [`OUTPUT_BITS-1:0] m_axis_tdata /*verilator public_flat_rd*/;
  wire m_axis_tlast /*verilator public_flat_rd*/;
  wire m_axis_tuser /*verilator public_flat_rd*/;
`ifndef HAS_TLAST
  assign m_axis_tlast = 0;
`endif
`ifndef HAS_TUSER
  assign m_axis_tuser = 0;
`endif

  // An outside client of the stream drives these, and the bench copies them to the pins.
  reg [`BEAT_BITS-1:0] client_beat /*verilator public_flat_rw*/ = 0;
  reg client_tvalid /*verilator public_flat_rw*/ = 0;
  reg client_tready /*verilator public_flat_rw*/ = 0;

  reg start /*verilator public_flat_rw*/ = 0;
  reg done /*verilator public_flat_rd*/ = 0;
  reg [31:0] slot /*verilator public_flat_rw*/ = 0;
  reg [31:0] beat_count /*verilator public_flat_rw*/ = 0;
  reg [31:0] schedule_length /*verilator public_flat_rw*/ = 0;
  reg [31:0] clock_limit /*verilator public_flat_rw*/ = 0;
  reg until_fed /*verilator public_flat_rw*/ = 0;

  // BUS_WIRES
  `CORE core (
    .clk(clk), .rst(rst), `BEAT_PORTS,
    .s_axis_tvalid(s_axis_tvalid), .s_axis_tready(s_axis_tready),
    .m_axis_tvalid(m_axis_tvalid), .m_axis_tready(m_axis_tready)
  );

  // verilator tracing_off
  reg [`BEAT_BITS-1:0] words [0:`JUNK_WORDS+`MAX_BEATS-1];
  reg [7:0] schedule [0:`MAX_SCHEDULE-1];
  reg [7:0] step;
  reg [8*16-1:0] path;
  reg [`RECORD_BITS-1:0] record;
  reg beat_waits, output_waits, unknown;
  // Icarus drops a register that nothing reads.
  wire client_unread = ^{client_beat, client_tvalid, client_tready};
  integer file, bytes_read, clock, taken;

  always begin
    wait (start != done);
    $sformat(path, `BEATS_FILE, slot);
    file = $fopen(path, "rb");
    bytes_read = $fread(words, file);
    $fclose(file);
    $sformat(path, `SCHEDULE_FILE, slot);
    file = $fopen(path, "rb");
    bytes_read = $fread(schedule, file);
    $fclose(file);
    $sformat(path, `TRACE_FILE, slot);
    file = $fopen(path, "wb");
    taken = 0;
    beat_waits = 0;
    output_waits = 0;
    unknown = 0;
    for (clock = 0; clock < clock_limit && !(until_fed && taken == beat_count); clock = clock + 1)
    begin
      step = schedule[clock % schedule_length];
      clk = 0;
      rst = step[RESET];
      s_axis_tvalid = beat_waits || (step[OFFER] && taken < beat_count);
      beat = words[s_axis_tvalid ? `JUNK_WORDS + taken : clock % `JUNK_WORDS];
      m_axis_tready = step[READY] && (output_waits || !step[AFTER_VALID]);
      #1;
`ifndef VERILATOR
      unknown = ^{s_axis_tready, m_axis_tvalid} === 1'bx
        || (m_axis_tvalid && ^m_axis_tdata === 1'bx);
`endif
      record = {m_axis_tdata, m_axis_tuser === 1'b1, m_axis_tlast === 1'b1, unknown, rst,
                m_axis_tready, m_axis_tvalid === 1'b1, s_axis_tready === 1'b1, s_axis_tvalid};
      $fwrite(file, "%u", record);
      beat_waits = s_axis_tvalid && s_axis_tready !== 1'b1;
      output_waits = m_axis_tvalid === 1'b1 && !m_axis_tready;
      if (s_axis_tvalid && !beat_waits) taken = taken + 1;
      clk = 1;
      #1;
    end
    $fclose(file);
    done = !done;
  end

`ifdef WAVES_FROM
  initial begin
    #(`WAVES_FROM);
    $dumpfile(`WAVES_FILE);
    $dumpvars(0, core);
    #(`WAVES_LENGTH);
    $finish;
  end
`endif
endmodule
