using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Suspension.Analysis;

namespace Kosto.Sandbox.Suspension.Code;

/// <summary>
/// Writes the functions that save and restore an instance, apart from its memories. In the order of restoring, that is
/// its mutable globals, a flag for each segment that can be dropped, and each changing table's size and elements.
/// </summary>
internal sealed class InstanceCode(ModuleBuilder module)
{
    public const string Save = "save instance";
    public const string Restore = "restore instance";

    /// <summary>Keeps each function quick to compile.</summary>
    private const int PartsPerFunction = 256;

    private const int CounterLocal = 0;

    private readonly ValueCode _values = new(module);

    private SuspensionPlan Plan => module.Plan;

    public void Define()
    {
        List<Part> parts =
        [
            .. Plan.Types.Globals.Index().Where(global => global.Item.IsMutable).Select(global => Global(global.Index)),
            .. Plan.DroppableSegments.Keys.Select(segment => Segment(segment.Drop, segment.Segment)),
            .. Plan.ChangingTables.Select(Table),
        ];
        DefineSequence(Restore, parts.Select(part => part.Restore));
        DefineSequence(Save, parts.Select(part => part.Save).Reverse());
    }

    /// <summary>Drops a segment, and notes that in a global that comes after the guest's and the meter's.</summary>
    public void Drop(WasmWriter output, Op drop, int segment)
    {
        var function = module.Support(
            $"{drop} {segment}", Signature.Empty, body =>
                body.Emit(drop, segment).I32(1).Emit(Op.GlobalSet, FlagOf(drop, segment)));
        output.Emit(Op.Call, function);
    }

    private int FlagOf(Op drop, int segment) => Plan.Types.Globals.Count + 1 + Plan.DroppableSegments[(drop, segment)];

    private void DefineSequence(string name, IEnumerable<Action<WasmWriter>> steps) =>
        module.Support(name, Signature.Empty, body =>
        {
            foreach (var (index, chunk) in steps.Chunk(PartsPerFunction).Index())
            {
                var part = module.Support($"{name} {index}", Signature.Empty, inner =>
                    Array.ForEach(chunk, step => step(inner)));
                body.Emit(Op.Call, part);
            }
        });

    private Part Global(int global)
    {
        var type = Plan.Types.Globals[global].Type;
        return new Part(
            Save: body => _values.Save(body.Emit(Op.GlobalGet, global), type),
            Restore: body =>
            {
                _values.Restore(body, type);
                body.Emit(Op.GlobalSet, global);
            });
    }

    private Part Segment(Op drop, int segment) => new(
        Save: body => _values.Save(body.Emit(Op.GlobalGet, FlagOf(drop, segment)), WasmType.I32),
        Restore: body =>
        {
            _values.Restore(body, WasmType.I32);
            Drop(body.Open(Op.If), drop, segment);
            body.Emit(Op.End);
        });

    private Part Table(int table) => new(body => SaveTable(body, table), body => RestoreTable(body, table));

    private void SaveTable(WasmWriter body, int table)
    {
        body.Emit(Op.TableSize, table).Emit(Op.LocalSet, CounterLocal);
        body.Open(Op.Loop).Emit(Op.LocalGet, CounterLocal).Open(Op.If);
        body.Emit(Op.LocalGet, CounterLocal).I32(-1).Emit(Op.I32Add).Emit(Op.LocalTee, CounterLocal);
        _values.Save(body.Emit(Op.TableGet, table), Plan.Types.Tables[table].Type);
        body.Emit(Op.Br, 1).Emit(Op.End).Emit(Op.End);
        _values.Save(body.Emit(Op.TableSize, table), WasmType.I32);
    }

    private void RestoreTable(WasmWriter body, int table)
    {
        var type = Plan.Types.Tables[table].Type;
        _values.Placeholder(body, type);
        _values.Restore(body, WasmType.I32);
        body.Emit(Op.TableSize, table).Emit(Op.I32Sub).Emit(Op.TableGrow, table);
        body.I32(-1).Emit(Op.I32Eq).Open(Op.If).Emit(Op.Unreachable).Emit(Op.End);

        body.I32(0).Emit(Op.LocalSet, CounterLocal);
        body.Open(Op.Loop).Emit(Op.LocalGet, CounterLocal).Emit(Op.TableSize, table).Emit(Op.I32LtU).Open(Op.If);
        _values.Restore(body.Emit(Op.LocalGet, CounterLocal), type);
        body.Emit(Op.TableSet, table);
        body.Emit(Op.LocalGet, CounterLocal).I32(1).Emit(Op.I32Add).Emit(Op.LocalSet, CounterLocal);
        body.Emit(Op.Br, 1).Emit(Op.End).Emit(Op.End);
    }

    private sealed record Part(Action<WasmWriter> Save, Action<WasmWriter> Restore);
}
