// y[n] = x[n] + gain[n] * x[n - 1], two clocks late. The tests break it line by line.
module small_core (
  input clk,
  input rst,
  input [15:0] s_axis_tdata,
  input s_axis_tvalid,
  output s_axis_tready,
  input [3:0] tune_gain,
  output [23:0] m_axis_tdata,
  output m_axis_tvalid,
  input m_axis_tready
);
  reg [1:0] valid;
  reg signed [11:0] previous;
  reg signed [16:0] sum, result;
  wire signed [11:0] x = s_axis_tdata[11:0];
  wire advance = m_axis_tready || !valid[1];

  assign s_axis_tready = !rst && advance;
  assign m_axis_tvalid = valid[1] && !rst;
  assign m_axis_tdata = {{7{result[16]}}, result};

  always @(posedge clk) begin
    if (advance) begin
      valid <= {valid[0], s_axis_tvalid};
      sum <= x + $signed(tune_gain) * previous;
      result <= sum;
      if (s_axis_tvalid) previous <= x;
    end
    if (rst) begin
      valid <= 0;
      previous <= 0;
    end
  end
endmodule
