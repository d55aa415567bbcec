// What rounding and overflow mean, stated as inequalities on whole numbers, with no bit tricks.
// The solver picks `exact`; the assumptions leave it one choice, the correctly rounded word.
// The test defines the widths, SHIFT, LATENCY, the input's range, ROUNDING and OVERFLOW.
`define BITS (`IN_BITS + `OUT_BITS + (`SHIFT < 0 ? -(`SHIFT) : `SHIFT) + 4)
module narrow_properties (input clk, rst, input signed [`IN_BITS-1:0] wide, input signed [`BITS-1:0] exact);
  localparam IN_BITS = `IN_BITS, OUT_BITS = `OUT_BITS, BITS = `BITS, SHIFT = `SHIFT, LATENCY = `LATENCY;

  wire signed [OUT_BITS-1:0] narrow;
  wire overflow;
  block block(.clk(clk), .rst(rst), .wide(wide), .narrow(narrow), .overflow(overflow));

  reg [IN_BITS*(LATENCY+1)-1:0] earlier;
  wire [IN_BITS*(LATENCY+2)-1:0] inputs = {earlier, wide};
  always @(posedge clk) earlier <= inputs;
  wire signed [BITS-1:0] given = $signed(inputs[IN_BITS*LATENCY +: IN_BITS]);

  localparam signed [BITS-1:0] ONE = 1;
  localparam signed [BITS-1:0] STEP = ONE <<< (SHIFT > 0 ? SHIFT : 0);
  localparam signed [BITS-1:0] SCALE = ONE <<< (SHIFT < 0 ? -SHIFT : 0);
  localparam signed [BITS-1:0] HIGHEST = (ONE <<< (OUT_BITS - 1)) - 1, LOWEST = -HIGHEST - 1;

  // Wide enough that no choice of `exact` can wrap it.
  wire signed [2*BITS:0] lost = given * SCALE - exact * STEP;
  wire near = -STEP < 2 * lost && 2 * lost < STEP;
  wire tie_went_up = 2 * lost == -STEP, tie_went_down = 2 * lost == STEP;
  wire went_down = 0 <= lost && lost < STEP, went_up = -STEP < lost && lost <= 0;

  always @* begin
    assume (`LEAST <= given && given <= `GREATEST);
    case (`ROUNDING)
      "floor":       assume (went_down);
      "toward_zero": assume (given < 0 ? went_up : went_down);
      "half_up":     assume (near || tie_went_up);
      "half_away":   assume (near || (given < 0 ? tie_went_down : tie_went_up));
      "half_even":   assume (near || ((tie_went_up || tie_went_down) && !exact[0]));
      default:       assert (0);
    endcase

    assert (overflow == (exact < LOWEST || exact > HIGHEST));
    case (`OVERFLOW)
      "wrap":     assert (narrow == $signed(exact[OUT_BITS-1:0]));
      "saturate": assert (narrow == (exact < LOWEST ? LOWEST : exact > HIGHEST ? HIGHEST : exact));
      default:    assert (0);
    endcase
  end
endmodule
