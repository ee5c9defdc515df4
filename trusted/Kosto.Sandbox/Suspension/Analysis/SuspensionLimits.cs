using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Suspension.Analysis;

/// <summary>
/// Finds why a program cannot be made suspendable: the added code could pass one of Wasmtime's limits, would be out of
/// proportion to the program, or would have to save what it cannot. Such a program runs without it.
/// </summary>
internal sealed class SuspensionLimits
{
    /// <summary>Wasmtime's limit on one function.</summary>
    public const int MaxFunctionBytes = 7_654_321;

    // These leave room for what is added, within Wasmtime's limits on a module.
    private const int MaxFunctions = 850_000;
    private const int MaxElementSegments = 99_999;
    private const int MaxTypeSize = 100_000;
    private const int MaxTags = 1_000;
    private const int MaxSegmentInstructions = 20_000;
    private const int MaxLocals = 49_990;

    // The most bytes that a clone with every entry needs for each of these things.
    private const int CallBytes = 64;
    private const int CheckBytes = 512;
    private const int BlockBytes = 24;
    private const int ValueBytes = 32;

    // The whole program may save this many values, and take this many steps to find the live ones.
    private const long BaseValues = 2_000_000;
    private const long ValuesPerCodeByte = 8;
    private const long BaseLivenessSteps = 1_000_000_000;
    private const long LivenessStepsPerCodeByte = 256;

    /// <summary>Bounds the memory that one function's sets of locals take, at 8 bytes each.</summary>
    private const long MaxLivenessWords = 16 << 20;

    /// <summary>Up to here it is quicker to assume that every local is live than to find out.</summary>
    private const long AssumedValuesPerCodeByte = 4;

    private readonly ModuleTypes _types;
    private readonly List<Instruction> _code = [];
    private readonly int _widestType;
    private long _valuesLeft;
    private long _livenessStepsLeft;
    private int _segmentInstructions;

    private SuspensionLimits(ModuleLayout layout)
    {
        _types = new ModuleTypes(layout);
        _widestType = layout.Types.Max(type => type.Values);
        _valuesLeft = BaseValues + (ValuesPerCodeByte * layout.BytesOf(SectionId.Code));
        _livenessStepsLeft = BaseLivenessSteps + (LivenessStepsPerCodeByte * layout.BytesOf(SectionId.Code));
    }

    private ModuleLayout Layout => _types.Layout;

    /// <summary>The reason as a clause, or null if there is none.</summary>
    public static string? FindObstacle(ModuleLayout layout)
    {
        var limits = new SuspensionLimits(layout);
        return limits.InDeclarations() ?? layout.Functions.Select(limits.InFunction).FirstOrDefault(why => why is not null);
    }

    private static string? TooMany(long count, long limit, string what) =>
        count > limit ? $"it has {count:N0} {what}, and the limit for checkpoints is {limit:N0}" : null;

    private string? InDeclarations()
    {
        if (Enumerable.Range(0, _types.Tags.Count).SelectMany(_types.PayloadOf).Any(type => type.IsException))
        {
            return "its exceptions can hold other exceptions";
        }

        var declared = _types.Signatures.SelectMany(type => type.Parameters.Concat(type.Results));
        if (declared.Any(type => type.IsNeverNull && !CanMake(type)))
        {
            return "it names a type of reference that can have no value";
        }

        return TooMany(_types.Tables.Count, CompileLimits.MaxTables - 1, "tables")
            ?? TooMany(_types.Functions.Count, MaxFunctions, "functions")
            ?? TooMany(Layout.CountOf(SectionId.Element), MaxElementSegments, "element segments")
            ?? TooMany(_types.Tags.Count, MaxTags, "kinds of exception")
            ?? TooMany(
                _types.Signatures.Concat(_types.Tags.Select(tag => _types.Signatures[tag])).Sum(type => 3L + type.Values),
                MaxTypeSize,
                "parts of function types");
    }

    private bool CanMake(WasmType reference) => reference.IsFunction || (reference.IsException && _types.Tags.Count > 0);

    private string? InFunction(FunctionBody function)
    {
        Layout.Decode(function, _code);
        var results = _types.OfFunction(function.Index).Results;
        if (_code.Exists(call => call.IsTailCall && !_types.OfCall(call).Results.SequenceEqual(results)))
        {
            return $"its function {function.Index} makes a tail call that narrows its result's type";
        }

        _segmentInstructions += _code.Count(next => next.Op is Op.MemoryInit or Op.DataDrop or Op.TableInit or Op.ElemDrop);
        var analysis = new FunctionAnalysis(_types, function, LoopShaper.Shape(_code), checksOnEntry: true, _ => true);
        return TooMany(_segmentInstructions, MaxSegmentInstructions, "or more instructions that name a segment")
            ?? (IsAffordable(analysis) ? null : $"its function {function.Index} keeps too many values alive to save");
    }

    private bool IsAffordable(FunctionAnalysis analysis)
    {
        var function = analysis.Function;
        var points = analysis.SafePoints;
        var blocks = analysis.BlockAt.OfType<Block>().Distinct().Where(block => block.HoldsSafePoint).ToList();

        // Each operand is set aside, saved and put back, and each exit makes up the function's results.
        var otherValues = points.Sum(point => (2L * Operand.HeightOf(point.OperandsAfter)) + function.Type.Values)
            + blocks.Sum(block => 2L * (Operand.HeightOf(block.Floor) + block.Type.Values));
        var highest = points.Select(point => Operand.HeightOf(point.OperandsAfter))
            .Concat(blocks.Select(block => Operand.HeightOf(block.Floor) + block.Type.Values + 1))
            .Max();
        var operandLocals = (long)highest * (Enum.GetValues<TypeKind>().Length + analysis.References.Count);
        if (function.Locals + operandLocals > MaxLocals || !CanAffordLiveness(analysis))
        {
            return false;
        }

        var codeBytes = function.End - function.Start;
        var addedBytes = (BlockBytes * (long)blocks.Count) + (ValueBytes * otherValues)
            + points.Sum(point => point.Kind == SafePointKind.Call ? CallBytes : (long)CheckBytes);
        var locals = (long)points.Count * function.Locals;

        // The meter and a clone's indices cannot make a function this many times longer.
        const int MaxGrowth = 128;
        var isSmall = (MaxGrowth * (long)codeBytes) + addedBytes + (ValueBytes * locals) <= MaxFunctionBytes;
        if (!isSmall || locals > AssumedValuesPerCodeByte * codeBytes)
        {
            locals = Liveness.Count(analysis, Layout.Binary);
        }

        _valuesLeft -= locals + otherValues;
        return _valuesLeft >= 0
            && (isSmall || PlainBytes(analysis) + addedBytes + (ValueBytes * locals) <= MaxFunctionBytes);
    }

    /// <summary>A bound on the metered function, with its loops unrolled and a clone's longer indices.</summary>
    private long PlainBytes(FunctionAnalysis analysis)
    {
        const int UnrolledInstructionBytes = 64;
        var function = analysis.Function;
        var growth = analysis.References.Count == 0 ? 2L : 4L;
        return new FunctionShape(Layout, function, _widestType).MeteredBytes + (growth * (function.End - function.Start))
            + (UnrolledInstructionBytes * (long)Math.Min(analysis.Code.Count - _code.Count, LoopShaper.MaxAddedInstructions));
    }

    /// <summary>The analysis reads a function at most twice more than its loops nest.</summary>
    private bool CanAffordLiveness(FunctionAnalysis analysis)
    {
        var loops = new Stack<int>([0]);
        var deepest = 0;
        var setOperations = 0L;
        foreach (var instruction in analysis.Code)
        {
            if (instruction.Nesting > 0)
            {
                loops.Push(loops.Peek() + (instruction.Op == Op.Loop ? 1 : 0));
                deepest = Math.Max(deepest, loops.Peek());
            }
            else if (instruction.Nesting < 0)
            {
                loops.Pop();
            }

            // Each label of a table or a handler takes at least a byte.
            var isControl = instruction.Op is <= Op.TryTable or Op.BrOnNull or Op.BrOnNonNull;
            setOperations += isControl ? Math.Max(1, instruction.End - instruction.Start) : 0;
        }

        var words = Liveness.WordsFor(analysis);
        _livenessStepsLeft -= (deepest + 2) * (analysis.Code.Count + (setOperations * words));
        return _livenessStepsLeft >= 0 && (setOperations + analysis.SafePoints.Count) * words <= MaxLivenessWords;
    }
}
