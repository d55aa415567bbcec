// The output buffer's promises, against a plain queue. Reset, writes and stalls may come at any time.
// The test defines BITS, IN_FLIGHT and DEPTH, and SORTING for the form that takes beats out of order.
module buffer_properties (
    input clk, rst, write, ready, input [`BITS-1:0] payload,
    input [$clog2(`DEPTH)-1:0] any_ahead, any_release
);
  localparam BITS = `BITS, PLACES = `DEPTH + 2, ADDRESS_BITS = $clog2(`DEPTH);

  wire room, valid;
  wire [BITS-1:0] oldest;
  wire [ADDRESS_BITS-1:0] ahead, released;
  wire [ADDRESS_BITS-1:0] head, tail;
  wire [BITS*`DEPTH-1:0] words;
  block block(
`ifdef WORDS
      .head(head), .tail(tail), `WORDS,
`endif
`ifdef SORTING
      .ahead(any_ahead), .\release (any_release),
`endif
      .clk(clk), .rst(rst), .write(write), .payload(payload), .room(room),
      .output__valid(valid), .output__ready(ready), .output__payload(oldest));

  // The first `count` places of the queue may leave; later ones may be filled already.
  reg [BITS*PLACES-1:0] queue, next_queue;
  reg [PLACES-1:0] filled = 0, next_filled;
  reg [ADDRESS_BITS+1:0] count = 0, just_released = 0, since_room = 0;
  reg [`IN_FLIGHT:0] had_room = 0;
  reg was_empty = 1, never_stalled = 1;
  wire [`IN_FLIGHT:0] recent_room = {had_room, room};
  wire taken = valid && ready;
  wire [ADDRESS_BITS+1:0] staying = count - taken, next_count = staying + released;
  wire [ADDRESS_BITS+1:0] under_way = room ? just_released : since_room;

  integer place;
  always @* begin
    next_queue = taken ? queue >> BITS : queue;
    next_filled = filled >> taken;
    for (place = 0; place < PLACES; place = place + 1)
      if (write && place == staying + ahead) begin
        next_queue[BITS*place +: BITS] = payload;
        next_filled[place] = 1;
      end
  end

  always @(posedge clk) begin
    queue <= next_queue;
    filled <= rst ? 0 : next_filled;
    count <= rst ? 0 : next_count;
    just_released <= rst ? 0 : released;
    since_room <= rst ? 0 : under_way + released;
    had_room <= recent_room;
    was_empty <= rst || count == 0;
    never_stalled <= rst || (never_stalled && ready);
  end

  // The pipeline's side of the bargain.
`ifdef SORTING
  assign ahead = any_ahead, released = write ? any_release : 0;
  // Counted from the clock before the last with room, no write or release reaches past IN_FLIGHT + 2 places.
  always @* if (write) assume (under_way + ahead < `IN_FLIGHT + 2 && under_way + released <= `IN_FLIGHT + 2);
`else
  assign ahead = 0, released = write;
  // Each write was started while there was room.
  always @* if (write) assume (recent_room != 0);
`endif

  always @* begin
    // A beat is offered from the second edge after its release until it is taken, and at no other time.
    assert (valid == (count > just_released));
    // Beats come in order and unchanged, so a stalled one holds still.
    if (valid && filled[0]) assert (oldest == queue[BITS-1:0]);
    assert (count <= PLACES);
    // A drained buffer never blocks the source.
    if (was_empty) assert (room);
`ifndef SORTING
    // A sink that is always ready never slows it, and every beat that leaves was written.
    if (never_stalled) assert (room);
    if (valid) assert (filled[0]);
`endif
  end

`ifdef WORDS
  // Induction needs to be told how the block's state mirrors the queue. These lemmas are proved, not
  // assumed. WORDS connects the block's RAM to `words`.
  wire [ADDRESS_BITS-1:0] stored = head - tail;
  wire [BITS*`DEPTH*2-1:0] from_tail = {words, words} >> BITS * tail;
  wire [BITS*PLACES-1:0] queued = valid ? queue >> BITS : queue;
  wire [PLACES-1:0] is_queued = filled >> valid;

  integer word;
  always @* begin
    assert (count == stored + valid && just_released <= stored);
    assert (is_queued >> `DEPTH == 0);
    for (word = 0; word < `DEPTH; word = word + 1)
      if (is_queued[word]) assert (from_tail[BITS*word +: BITS] == queued[BITS*word +: BITS]);
`ifdef SORTING
    assert (under_way <= `IN_FLIGHT + 2 && stored < under_way + `DEPTH / 2);
`else
    assert (filled == (1 << count) - 1);
    if (never_stalled) assert (stored == just_released);
`endif
  end
`endif
endmodule
