using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Suspension.Analysis;

namespace Kosto.Sandbox.Suspension.Code;

/// <summary>
/// A function's locals, and the code that saves and restores its frame. An operand that waits across a safe point is
/// set aside in a local of its own, which costs nothing once compiled.
/// </summary>
internal sealed class FrameCode(WasmWriter output, ValueCode values, MeterCode meter, FunctionAnalysis function)
{
    /// <summary>Two words for each fit in the meter's memory.</summary>
    private const int MaxTopFrameValues = 4000;

    private readonly OrderedDictionary<(int Height, WasmType Type), int> _operandLocals = [];

    /// <summary>In a clone, the offset of the safe point that it is on its way to, and zero once it is there.</summary>
    public int TargetLocal => function.Locals.Count + MeterCode.Locals;

    /// <summary>
    /// What a frame holds, in the order in which it is saved: by type, and within a type the live locals by index and
    /// then the operands from the top. The safe point's offset follows it.
    /// </summary>
    public static IEnumerable<SavedValue> ValuesAt(FunctionAnalysis function, SafePoint point) =>
        point.LiveLocals.Select(local => new SavedValue(function.Locals[local], local, null))
            .Concat(Operand.Above(null, point.Operands).Select(operand => new SavedValue(operand.Type, 0, operand)))
            .OrderBy(value => value.Type.Code);

    public int LocalOf(Operand operand)
    {
        var key = (operand.Height, operand.Type.OrNull);
        _operandLocals.TryAdd(key, TargetLocal + 1 + _operandLocals.Count);
        return _operandLocals[key];
    }

    /// <summary>Moves the operands above <paramref name="floor"/> into their locals.</summary>
    public void SetAside(Operand? floor, Operand? top)
    {
        foreach (var operand in Operand.Above(floor, top))
        {
            output.Emit(Op.LocalSet, LocalOf(operand));
        }
    }

    public void PutBack(Operand? floor, Operand? top)
    {
        foreach (var operand in Operand.Above(floor, top).Reverse())
        {
            ValueCode.Narrow(output.Emit(Op.LocalGet, LocalOf(operand)), operand.Type);
        }
    }

    public void Save(SafePoint point)
    {
        var saved = ValuesAt(function, point).ToList();
        foreach (var reference in saved.Where(value => value.Type.IsReference))
        {
            values.Save(output.Emit(Op.LocalGet, LocalOf(reference)), reference.Type);
        }

        var numbers = saved.FindAll(value => !value.Type.IsReference);
        if (point.Kind == SafePointKind.Call || numbers.Count > MaxTopFrameValues)
        {
            SaveByCalls(numbers, point.Offset);
        }
        else
        {
            SaveByStores(numbers, point.Offset);
        }
    }

    /// <summary>The offset has been taken already.</summary>
    public void Restore(SafePoint point)
    {
        foreach (var value in ValuesAt(function, point).Reverse())
        {
            values.Restore(output, value.Type.OrNull);
            output.Emit(Op.LocalSet, LocalOf(value));
        }
    }

    /// <summary>
    /// The declarations of all locals after the parameters. Each may be null, so none has to be set first.
    /// </summary>
    public WasmWriter Declarations(int parameters)
    {
        var types = function.Locals.Skip(parameters).Select(type => type.OrNull)
            .Concat(Enumerable.Repeat(WasmType.I32, MeterCode.Locals + 1))
            .Concat(_operandLocals.Keys.Select(key => key.Type));
        var groups = new List<(WasmType Type, int Count)>();
        foreach (var type in types)
        {
            if (groups.Count == 0 || groups[^1].Type != type)
            {
                groups.Add((type, 0));
            }

            groups[^1] = (type, groups[^1].Count + 1);
        }

        var declarations = new WasmWriter().Unsigned(groups.Count);
        groups.ForEach(group => group.Type.Write(declarations.Unsigned(group.Count)));
        return declarations;
    }

    /// <summary>This is the shorter code, and after a call the registers are lost anyway.</summary>
    private void SaveByCalls(List<SavedValue> numbers, int offset)
    {
        var unsaved = new List<WasmType>();
        foreach (var number in numbers)
        {
            output.Emit(Op.LocalGet, LocalOf(number));
            unsaved.Add(number.Type);
            if (unsaved.Count == ValueCode.MaxNumbersPerCall)
            {
                values.Save(output, [.. unsaved]);
                unsaved.Clear();
            }
        }

        values.Save(output.I32(offset), [.. unsaved, WasmType.I32]);
    }

    /// <summary>For the innermost frame. Even a call that is never made would cost a loop its registers.</summary>
    private void SaveByStores(List<SavedValue> numbers, int offset)
    {
        var words = 0;
        foreach (var number in numbers)
        {
            if (number.Type == WasmType.V128)
            {
                Push(number).Emit(Op.I64x2ExtractLane).Byte(1);
                StoreWord();
                Push(number).Emit(Op.I64x2ExtractLane).Byte(0);
            }
            else
            {
                ValueCode.ToWord(Push(number), number.Type);
            }

            StoreWord();
        }

        output.I32(0).I64(offset);
        StoreWord();
        output.I32(0).I64(words);
        meter.Store(Op.I64Store, MeterWord.TopFrameWords);

        WasmWriter Push(SavedValue number) => output.I32(0).Emit(Op.LocalGet, LocalOf(number));

        void StoreWord() => meter.Store(Op.I64Store, MeterWord.TopFrame + (sizeof(long) * words++));
    }

    private int LocalOf(SavedValue value) => value.Operand is { } operand ? LocalOf(operand) : value.Local;
}

/// <summary>An operand, or else a local.</summary>
internal readonly record struct SavedValue(WasmType Type, int Local, Operand? Operand);
