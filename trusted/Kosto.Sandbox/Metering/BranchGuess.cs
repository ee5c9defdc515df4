using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Metering;

/// <summary>
/// Guesses a condition by taking every global for zero. A global that is tested by itself is nearly always a flag for
/// something rare, such as the unwinding that Asyncify tests for around each call. It steers speed and never the count.
/// </summary>
internal sealed class BranchGuess
{
    private const float Rarely = 0.01f;

    /// <summary>The top of the operand stack. A value is null, or missing, where there is no guess.</summary>
    private readonly Stack<int?> _operands = new();

    /// <summary>The chance that the operand on top is not zero, if there is a guess.</summary>
    public float? ChanceOfTrue => _operands.FirstOrDefault() switch
    {
        null => null,
        0 => Rarely,
        _ => 1 - Rarely,
    };

    public void Follow(Instruction instruction)
    {
        switch (instruction.Op)
        {
            case Op.GlobalGet:
                _operands.Push(0);
                break;
            case Op.I32Const:
                _operands.Push(instruction.Operand);
                break;
            case Op.LocalGet:
                _operands.Push(null);
                break;
            case Op.I32Eqz:
                _operands.Push(AreEqual(Pop(), 0));
                break;
            case Op.I32Eq:
                _operands.Push(AreEqual(Pop(), Pop()));
                break;
            case Op.I32Or:
                var right = Pop();
                var left = Pop();
                _operands.Push(left > 0 || right > 0 ? 1 : left | right);
                break;
            case Op.Select:
                var condition = Pop();
                var ifFalse = Pop();
                var ifTrue = Pop();
                _operands.Push(condition switch { null => null, 0 => ifFalse, _ => ifTrue });
                break;
            default:
                _operands.Clear();
                break;
        }
    }

    private static int? AreEqual(int? left, int? right) =>
        left is null || right is null ? null : Convert.ToInt32(left == right);

    private int? Pop() => _operands.TryPop(out var value) ? value : null;
}
