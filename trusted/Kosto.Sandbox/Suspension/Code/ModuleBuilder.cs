using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Suspension.Analysis;

namespace Kosto.Sandbox.Suspension.Code;

/// <summary>
/// A module that is being written: the guest's own, or one of clones. Both keep the guest's indices of types, tables,
/// memories, globals and tags, and they differ in how they reach a function.
/// </summary>
internal abstract class ModuleBuilder(SuspensionPlan plan)
{
    /// <summary>Starts the name of all that is exported for the host and the clones.</summary>
    public const string Reserved = "kosto:";

    private const byte FunctionTypeForm = 0x60;

    private readonly OrderedDictionary<Signature, int> _addedTypes = [];

    public SuspensionPlan Plan => plan;

    public FunctionTable Table { get; } = new(plan.Layout);

    protected ModuleLayout Layout => plan.Layout;

    /// <summary>
    /// The index of a support function. The guest's module defines it when it is first asked for, and exports it. A
    /// module of clones imports it.
    /// </summary>
    /// <param name="name">Says all that its body depends on.</param>
    /// <param name="type">Its signature. It has one i32 local after its parameters.</param>
    /// <param name="writeBody">Writes its instructions, less the last <c>end</c>.</param>
    public abstract int Support(string name, Signature type, Action<WasmWriter> writeBody);

    /// <summary>Writes a <c>call</c> or a <c>return_call</c> of one of the guest's functions.</summary>
    public abstract void Call(WasmWriter output, Op call, int function);

    public int TypeIndex(Signature type)
    {
        if (plan.Types.IndexOf(type) is { } declared)
        {
            return declared;
        }

        _addedTypes.TryAdd(type, Layout.Types.Count + _addedTypes.Count);
        return _addedTypes[type];
    }

    public WasmWriter Open(WasmWriter output, Op block, Signature type) =>
        type.Values == 0 ? output.Open(block) : output.Emit(block).Signed(TypeIndex(type));

    protected static string ExportName(ExternalKind kind, int index) => $"{Reserved}{kind}:{index}";

    protected static void AddSection(WasmWriter module, SectionId id, WasmWriter content) =>
        module.Byte((byte)id).Sized(content.Written);

    /// <summary>Writes the hints and then the code, and returns the offset of each function in the module.</summary>
    protected static List<int> AddCode(WasmWriter module, int firstFunction, List<WrittenFunction> functions)
    {
        // The hints keep what saves a frame out of the way of the code that runs (the branch hinting proposal).
        var hinted = functions.Index().Where(function => function.Item.RareBranches.Count > 0).ToList();
        var hints = new WasmWriter().Name("metadata.code.branch_hint").Unsigned(hinted.Count);
        foreach (var (index, function) in hinted)
        {
            hints.Unsigned(firstFunction + index).Unsigned(function.RareBranches.Count);
            function.RareBranches.ForEach(offset => hints.Unsigned(offset).Sized([0]));
        }

        AddSection(module, SectionId.Custom, hints);
        var code = new WasmWriter(functions.Sum(function => function.Bytes.Length + sizeof(int)) + sizeof(long));
        code.Unsigned(functions.Count);
        var starts = functions.ConvertAll(function => code.Sized(function.Bytes).Length - function.Bytes.Length);
        AddSection(module, SectionId.Code, code);
        return starts.ConvertAll(start => module.Length - code.Length + start);
    }

    /// <summary>To be written once nothing more will ask for a type.</summary>
    protected WasmWriter TypeSection()
    {
        var section = Instrumenter.Extended(Layout, SectionId.Type, _addedTypes.Count);
        foreach (var type in _addedTypes.Keys)
        {
            section.Byte(FunctionTypeForm).Unsigned(type.Parameters.Length);
            Array.ForEach(type.Parameters, parameter => parameter.Write(section));
            section.Unsigned(type.Results.Length);
            Array.ForEach(type.Results, result => result.Write(section));
        }

        return section;
    }

    protected void WriteTableType(WasmWriter output) =>
        WasmType.FunctionReference.Write(output).Byte(1).Unsigned(Table.Size).Unsigned(Table.Size);

    /// <summary>Writes an active element segment, which fills the function table from a slot on.</summary>
    protected void WriteElements(WasmWriter output, int slot, IReadOnlyList<int> functions)
    {
        const byte ActiveInNamedTable = 2;
        output.Byte(ActiveInNamedTable).Unsigned(Table.Index).I32(slot).Emit(Op.End).Byte(0).Unsigned(functions.Count);
        foreach (var function in functions)
        {
            output.Unsigned(function);
        }
    }
}

/// <summary>A function's locals and code.</summary>
/// <param name="Bytes">Them, as the code section holds them.</param>
/// <param name="RareBranches">The offset of each <c>if</c> that is hardly ever taken.</param>
/// <param name="Origins">From which offset on each of the guest's instructions is written, if that was asked.</param>
internal sealed record WrittenFunction(byte[] Bytes, List<int> RareBranches, List<(int Offset, int Index)> Origins)
{
    /// <summary>The index of the guest's instruction at an offset, or -1 before the first.</summary>
    public int OriginOf(int offset) =>
        Origins.Where(origin => origin.Offset <= offset).Select(origin => origin.Index).LastOrDefault(-1);
}
