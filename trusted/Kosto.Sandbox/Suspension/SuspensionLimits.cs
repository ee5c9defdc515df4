using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Suspension.Analysis;
using Kosto.Sandbox.Suspension.Code;

namespace Kosto.Sandbox.Suspension;

/// <summary>
/// Finds why a program cannot be made suspendable: the added code could pass one of Wasmtime's limits, would be out of
/// proportion to the program, or would have to save what it cannot. Such a program runs without it.
/// </summary>
internal sealed class SuspensionLimits
{
    // These leave room for what is added, within Wasmtime's limits on a module.
    private const int MaxFunctions = 850_000;
    private const int MaxElementSegments = 99_999;
    private const int MaxTypeSize = 100_000;
    private const int MaxTags = 1_000;
    private const int MaxSegmentInstructions = 20_000;
    private const int MaxLocals = 49_990;

    /// <summary>The most bytes of code that save and restore one value at one safe point.</summary>
    private const int ValueBytes = 40;

    /// <summary>A function is not even written out to see its size if it saves more values than this.</summary>
    private const int MaxValuesPerFunction = 2_000_000;

    /// <summary>The five types of number, and references to each abstract kind of heap.</summary>
    private const int BuiltInTypes = 12;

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
    private readonly int _declaredReferences;
    private long _valuesLeft;
    private long _livenessStepsLeft;
    private int _segmentInstructions;

    private SuspensionLimits(ModuleLayout layout)
    {
        _types = new ModuleTypes(layout);
        _declaredReferences =
            DeclaredTypes.Concat(_types.Globals.Concat(_types.Tables).Select(declared => declared.Type))
            .Where(type => type.IsReference).Distinct().Count();
        _valuesLeft = BaseValues + (ValuesPerCodeByte * layout.BytesOf(SectionId.Code));
        _livenessStepsLeft = BaseLivenessSteps + (LivenessStepsPerCodeByte * layout.BytesOf(SectionId.Code));
    }

    private ModuleLayout Layout => _types.Layout;

    private IEnumerable<WasmType> DeclaredTypes =>
        _types.Signatures.SelectMany(type => type.Parameters.Concat(type.Results));

    /// <summary>Only the few functions that come near a limit need it.</summary>
    private SuspensionPlan Plan => field ??= new SuspensionPlan(Layout);

    /// <summary>The reason as a clause, or null if there is none.</summary>
    public static string? FindObstacle(ModuleLayout layout)
    {
        var limits = new SuspensionLimits(layout);
        return limits.InDeclarations()
            ?? layout.Functions.Select(limits.InFunction).FirstOrDefault(why => why is not null);
    }

    private static string? TooMany(long count, long limit, string what) =>
        count > limit ? $"it has {count:N0} {what}, and the limit for checkpoints is {limit:N0}" : null;

    private string? InDeclarations()
    {
        if (Enumerable.Range(0, _types.Tags.Count).SelectMany(_types.PayloadOf).Any(type => type.IsException))
        {
            return "its exceptions can hold other exceptions";
        }

        if (DeclaredTypes.Any(type => type.IsNeverNull && !CanMake(type)))
        {
            return "it names a type of reference that can have no value";
        }

        return TooMany(_types.Tables.Count, CompileLimits.MaxTables - 1, "tables")
            ?? TooMany(_types.Functions.Count, MaxFunctions, "functions")
            ?? TooMany(Layout.CountOf(SectionId.Element), MaxElementSegments, "element segments")
            ?? TooMany(_types.Tags.Count, MaxTags, "kinds of exception")
            ?? TooMany(
                _types.Signatures.Concat(_types.Tags.Select(tag => _types.Signatures[tag]))
                    .Sum(type => 3L + type.Values),
                MaxTypeSize,
                "parts of function types");
    }

    private bool CanMake(WasmType reference) =>
        reference.IsFunction || (reference.IsException && _types.Tags.Count > 0);

    private string? InFunction(FunctionBody function)
    {
        var census = new FunctionCensus(_types, function);
        if (census.NarrowsResults)
        {
            return $"its function {function.Index} makes a tail call that narrows its result's type";
        }

        _segmentInstructions += census.SegmentInstructions;
        return IsAffordable(function, census)
            ? TooMany(_segmentInstructions, MaxSegmentInstructions, "or more instructions that name a segment")
            : $"its function {function.Index} keeps too many values alive to save";
    }

    private bool IsAffordable(FunctionBody function, FunctionCensus census)
    {
        // An operand is set aside in a local for its height and type.
        var types = BuiltInTypes + _declaredReferences + census.TypedReferences;
        var operandLocals = Math.Min((long)census.HighestOperand * types, census.MovedOperands + census.HighestOperand);
        if (function.Locals + operandLocals > MaxLocals || !CanAffordLiveness(function, census))
        {
            return false;
        }

        var values = (census.SafePoints * function.Locals) + census.MovedOperands;
        if (values > AssumedValuesPerCodeByte * (function.End - function.Start) || !IsSurelySmall())
        {
            var code = new List<Instruction>();
            Layout.Decode(function, code);
            var analysis =
                new FunctionAnalysis(_types, function, LoopShaper.Shape(code), checksOnEntry: true, _ => true);
            values = Liveness.Count(analysis, Layout.Binary) + census.MovedOperands;
        }

        _valuesLeft -= values;
        return _valuesLeft >= 0 && values <= MaxValuesPerFunction
            && (IsSurelySmall() || CloneModule.AlwaysFits(Plan, function));

        bool IsSurelySmall() => census.Bytes + (ValueBytes * values) <= CloneModule.MaxFunctionBytes;
    }

    /// <summary>The analysis reads a function at most twice more than its loops nest.</summary>
    private bool CanAffordLiveness(FunctionBody function, FunctionCensus census)
    {
        var words = (census.SetOperations + census.SafePoints) * Liveness.WordsFor(function);
        _livenessStepsLeft -= (census.LoopDepth + 2) * (function.End - function.Start + words);
        return _livenessStepsLeft >= 0 && words <= MaxLivenessWords;
    }
}
