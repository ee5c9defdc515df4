using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Suspension.Analysis;

namespace Kosto.Sandbox.Suspension.Code;

/// <summary>
/// A module of clones. It imports the parts of the guest's instance, and instantiating it puts each clone in its slot
/// of the function table.
/// </summary>
internal sealed class CloneModule : ModuleBuilder
{
    /// <summary>The module's name under which it imports what the guest's instance exports.</summary>
    public const string InstanceImports = "instance";

    /// <summary>The one under which it imports the guest's functions, each named by its index.</summary>
    public const string FunctionImports = "functions";

    /// <summary>Wasmtime's limit on one function.</summary>
    public const int MaxFunctionBytes = 7_654_321;

    /// <summary>
    /// Wasmtime limits the size of all imported types. Past this, calls go through the table instead.
    /// </summary>
    private const int MaxImportedTypeSize = 200_000;

    private readonly OrderedDictionary<(string Module, string Name), int> _importedTypes = [];
    private readonly List<FunctionBody> _functions = [];
    private readonly List<WrittenFunction> _clones = [];
    private readonly List<int> _cloneStarts;
    private int _importedTypeSize;

    /// <param name="plan">The program.</param>
    /// <param name="name">What a backtrace calls this module.</param>
    /// <param name="targets">For each function to clone, the offsets of the safe points to resume from.</param>
    public CloneModule(
        SuspensionPlan plan, string name, IReadOnlyList<(FunctionBody Function, IReadOnlySet<int> Offsets)> targets)
        : base(plan)
    {
        plan.PlaceCalleesOf(targets.Select(target => target.Function.Index));
        foreach (var (function, offsets) in targets)
        {
            _functions.Add(function);
            _clones.Add(WriteClone(function, offsets));
        }

        var functions = new WasmWriter().Unsigned(_clones.Count);
        var elements = new WasmWriter().Unsigned(_clones.Count);
        foreach (var (index, function) in _functions.Index())
        {
            functions.Unsigned(TypeIndex(new Signature([], plan.Types.OfFunction(function.Index).Results)));
            WriteElements(elements, Table.CloneSlotOf(function.Index), [_importedTypes.Count + index]);
        }

        var output = new WasmWriter().Bytes(Layout.Binary.AsSpan(0, ModuleLayout.HeaderBytes));
        AddSection(output, SectionId.Type, TypeSection());
        AddSection(output, SectionId.Import, ImportSection());
        AddSection(output, SectionId.Function, functions);
        AddSection(output, SectionId.Element, elements);
        _cloneStarts = AddCode(output, _importedTypes.Count, _clones);
        AddSection(output, SectionId.Custom, NameSection.Write(Layout, name, _functions, _importedTypes.Count));
        Binary = output.Written.ToArray();
    }

    public byte[] Binary { get; }

    /// <summary>The guest's functions that it imports.</summary>
    public List<int> ImportedFunctions { get; } = [];

    /// <summary>
    /// Whether every clone of a function is short enough, and so the function itself. It writes the one that resumes
    /// from every safe point, and allows for the longer indices of a larger module.
    /// </summary>
    public static bool AlwaysFits(SuspensionPlan plan, FunctionBody function)
    {
        plan.PlaceCalleesOf([function.Index]);
        var metered = plan.Place(function);
        var analysis = plan.Analyze(function, metered.Code);
        var offsets = analysis.SafePoints.Select(point => point.Offset).ToHashSet();
        var clone =
            new CloneWriter(new CloneModule(plan, "", []), metered, analysis, offsets, copiesLoops: false).Write();
        return clone.Bytes.Length * 3L / 2 <= MaxFunctionBytes;
    }

    public override int Support(string name, Signature type, Action<WasmWriter> writeBody) =>
        Import(InstanceImports, Reserved + name, TypeIndex(type));

    public override void Call(WasmWriter output, Op call, int function)
    {
        var name = $"{function}";
        var type = Plan.Types.Functions[function];
        if (!_importedTypes.ContainsKey((FunctionImports, name)))
        {
            if (_importedTypeSize > MaxImportedTypeSize)
            {
                output.I32(FunctionTable.SlotOf(function));
                output.Emit(call == Op.Call ? Op.CallIndirect : Op.ReturnCallIndirect, type).Unsigned(Table.Index);
                return;
            }

            _importedTypeSize += 2 + Plan.Types.Signatures[type].Values;
            ImportedFunctions.Add(function);
        }

        output.Emit(call, Import(FunctionImports, name, type));
    }

    /// <summary>Maps an offset in this module back to the guest's.</summary>
    public TrapSite Locate(ulong offset, bool inMemoryAccess)
    {
        var index = _cloneStarts.FindLastIndex(start => (ulong)start <= offset);
        var origin = _clones[index].OriginOf((int)offset - _cloneStarts[index]);
        return Plan.Place(_functions[index]).SiteOf(origin, inMemoryAccess);
    }

    private WrittenFunction WriteClone(FunctionBody function, IReadOnlySet<int> offsets)
    {
        var metered = Plan.Place(function);
        var analysis = Plan.Analyze(function, metered.Code);
        var clone = new CloneWriter(this, metered, analysis, offsets, copiesLoops: true).Write();
        return clone.Bytes.Length <= MaxFunctionBytes
            ? clone
            : new CloneWriter(this, metered, analysis, offsets, copiesLoops: false).Write();
    }

    private int Import(string module, string name, int type)
    {
        _importedTypes.TryAdd((module, name), type, out var index);
        return index;
    }

    private WasmWriter ImportSection()
    {
        var types = Plan.Types;
        var parts = types.Tables.Count + 1 + types.Memories.Count + 1 + types.Globals.Count + types.Tags.Count;
        var section = new WasmWriter().Unsigned(_importedTypes.Count + parts);
        foreach (var ((module, name), type) in _importedTypes)
        {
            section.Name(module).Name(name).Byte((byte)ExternalKind.Function).Unsigned(type);
        }

        ImportAll(ExternalKind.Table, types.Tables);
        WriteTableType(Begin(ExternalKind.Table, types.Tables.Count));
        ImportAll(ExternalKind.Memory, types.Memories);
        Begin(ExternalKind.Memory, types.Memories.Count).Bytes(Instrumenter.MeterLimits);
        ImportAll(ExternalKind.Global, types.Globals);
        foreach (var (tag, type) in types.Tags.Index())
        {
            Begin(ExternalKind.Tag, tag).Byte(0).Unsigned(type);
        }

        return section;

        WasmWriter Begin(ExternalKind kind, int index) =>
            section.Name(InstanceImports).Name(ExportName(kind, index)).Byte((byte)kind);

        void ImportAll(ExternalKind kind, List<Declared> all)
        {
            foreach (var (index, declared) in all.Index())
            {
                Begin(kind, index).Bytes(Layout.Binary.AsSpan(declared.Declaration));
            }
        }
    }
}
