// A small processor for Yosys to elaborate and optimize: registers, an ALU, a shifter and a checksum.
module crc #(parameter WIDTH = 32) (input [31:0] state, input [WIDTH-1:0] data, output reg [31:0] next);
  integer i;
  always @* begin
    next = state;
    for (i = 0; i < WIDTH; i = i + 1)
      next = (next >> 1) ^ ((next[0] ^ data[i]) ? 32'hedb88320 : 32'h0);
  end
endmodule

module alu (input [3:0] op, input [31:0] a, input [31:0] b, output reg [31:0] y);
  integer i;
  always @* case (op)
    0: y = a + b;
    1: y = a - b;
    2: y = a & b;
    3: y = a | b;
    4: y = a ^ b;
    5: y = a << b[4:0];
    6: y = a >> b[4:0];
    7: y = $signed(a) >>> b[4:0];
    8: y = a < b;
    9: begin
      y = 0;
      for (i = 0; i < 32; i = i + 1)
        if (a[i]) y = i;
    end
    default: y = b;
  endcase
endmodule

module top (input clock, input reset, input [31:0] instruction, output reg [31:0] checksum);
  reg [31:0] registers [0:15];
  wire [31:0] a = registers[instruction[7:4]];
  wire [31:0] b = instruction[16] ? {{17{instruction[31]}}, instruction[31:17]} : registers[instruction[11:8]];
  wire [31:0] result, next;
  alu alu (instruction[3:0], a, b, result);
  crc crc (checksum, result, next);
  always @(posedge clock) begin
    registers[instruction[15:12]] <= result;
    checksum <= reset ? 32'hffffffff : next;
  end
endmodule
