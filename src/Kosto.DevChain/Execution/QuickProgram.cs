using System.Buffers.Binary;
using System.Runtime.CompilerServices;
using Nethereum.EVM;

namespace Kosto.DevChain.Execution;

/// <summary>
/// A frame that makes its own jumps, stack moves and simple arithmetic. Nethereum finds a jump's target by searching
/// the whole program, which would be most of a transaction's time.
/// </summary>
internal sealed class QuickProgram : Program
{
    private const byte IsZero = 0x15;
    private const byte Pop = 0x50;
    private const byte Jump = 0x56;
    private const byte JumpIf = 0x57;
    private const byte JumpTarget = 0x5b;
    private const byte Push0 = 0x5f;
    private const byte Push1 = 0x60;
    private const byte Push32 = 0x7f;
    private const byte Dup1 = 0x80;
    private const byte Swap1 = 0x90;
    private const byte Log0 = 0xa0;
    private const int DearestStepGas = 10;

    private static readonly ConditionalWeakTable<byte[], ParsedCode> Parsed = [];

    private readonly Dictionary<int, int> _targets;

    /// <summary>
    /// The base class parses its code on every call, so it is given a stand-in that parses quickly, which is then
    /// overwritten.
    /// </summary>
    public QuickProgram(byte[] code, ProgramContext context)
        : base(StandIn(code.Length), context)
    {
        var parsed = Parsed.GetValue(code, Parse);
        code.CopyTo(ByteCode, 0);
        Instructions.Clear();
        Instructions.AddRange(parsed.Instructions);
        _targets = parsed.Targets;
    }

    /// <summary>
    /// Nethereum ends every instruction by calling this with the next one. Running out of gas is left to it.
    /// </summary>
    public override void SetInstrunctionIndex(int index)
    {
        var gasLeft = (long)GasRemaining;
        var gas = 0L;
        try
        {
            while (index < Instructions.Count && gasLeft - gas >= DearestStepGas)
            {
                var cost = TryStep(ref index);
                if (cost <= 0)
                {
                    break;
                }

                gas += cost;
            }
        }
        catch (Exception error) when (error is not OutOfMemoryException)
        {
            // Nethereum's stack reports overflow and underflow with no type of its own. They and a bad jump take all
            // the gas.
            GasRemaining = 0;
            ProgramResult.IsRevert = true;
            Stop();
            return;
        }

        UpdateGasUsed(gas);
        base.SetInstrunctionIndex(index);
    }

    private static byte[] StandIn(int length) => [.. Enumerable.Repeat(Push32, length)];

    private static ParsedCode Parse(byte[] code)
    {
        var instructions = ProgramInstructionsUtils.GetProgramInstructions(code);
        return new ParsedCode(
            instructions,
            instructions.Index()
                .Where(step => step.Item.Value == JumpTarget)
                .ToDictionary(step => step.Item.Step, step => step.Index));
    }

    /// <returns>The instruction's gas, or zero if it is one for Nethereum.</returns>
    private int TryStep(ref int index)
    {
        var instruction = Instructions[index++];
        switch (instruction.Value)
        {
            case JumpTarget:
                return 1;
            case Pop:
                StackPop();
                return 2;
            case >= Push1 and <= Push32:
                StackPush(instruction.Arguments);
                return 3;
            case >= Dup1 and < Swap1:
                StackDup(instruction.Value - Dup1 + 1);
                return 3;
            case >= Swap1 and < Log0:
                StackSwap(instruction.Value - Swap1 + 1);
                return 3;
            case Jump:
                index = IndexOf(StackPop());
                return 8;
            case JumpIf:
                var target = StackPop();
                index = StackPop().AsSpan().ContainsAnyExcept((byte)0) ? IndexOf(target) : index;
                return DearestStepGas;
            case Push0:
                StackPush(WordOperations.Truth(false));
                return 2;
            case IsZero:
                StackPush(WordOperations.Truth(!StackPop().AsSpan().ContainsAnyExcept((byte)0)));
                return WordOperations.Gas;
            case { } operation when WordOperations.Covers(operation):
                StackPush(WordOperations.Apply(operation, StackPop(), StackPop()));
                return WordOperations.Gas;
            default:
                index--;
                return 0;
        }
    }

    private int IndexOf(ReadOnlySpan<byte> target) =>
        !target[..^sizeof(int)].ContainsAnyExcept((byte)0)
            && _targets.TryGetValue(BinaryPrimitives.ReadInt32BigEndian(target[^sizeof(int)..]), out var index)
            ? index
            : throw new InvalidOperationException("The jump's target is not a JUMPDEST.");

    /// <param name="Instructions">In order.</param>
    /// <param name="Targets">The index of each JUMPDEST by its offset.</param>
    private sealed record ParsedCode(List<ProgramInstruction> Instructions, Dictionary<int, int> Targets);
}
