using Kosto.Sandbox.Checkpoints;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Suspension.Analysis;
using Kosto.Sandbox.Suspension.Code;
using Kosto.Sandbox.Tests.Metering;
using Wasmtime;
using static Kosto.Sandbox.Tests.Checkpoints.FeaturePrograms;

namespace Kosto.Sandbox.Tests.Checkpoints;

/// <summary>The rewritten code itself, and the programs that it is not written for.</summary>
public sealed class SuspendableCodeTests
{
    public static TheoryData<string, string> Obstacles => new()
    {
        { "(tag (param exnref))", "its exceptions can hold other exceptions" },
        { "(type (func (result (ref extern))))", "it names a type of reference that can have no value" },
        { Repeat(100, _ => "(table 0 funcref)"), "it has 100 tables, and the limit for checkpoints is 99" },
        { "(func $a (result (ref func)) (unreachable)) (func (result funcref) (return_call $a))", "its function 3 makes a tail call that narrows its result's type" },
        {
            $"(func $a (local {Repeat(1000, _ => "i32")}) {Repeat(2100, _ => "(call $a)")} {Repeat(1000, n => $"(drop (local.get {n}))")})",
            "its function 2 keeps too many values alive to save"
        },
    };

    [Theory]
    [MemberData(nameof(Obstacles))]
    public void Run_ProgramWithAnObstacle_SaysWhyAndRunsAsEver(string declarations, string reason)
    {
        var module = ResumeRig.Program($"""{declarations} (func (export "_start") (call $print (i64.const 1)))""");
        using var rig = new ResumeRig(module);

        using var run = rig.Run(new CheckpointOptions { FirstPause = new Units(0), OnPause = _ => throw new InvalidOperationException() });

        Assert.Equal((reason, Outcome.Exited, null), (module.WhyNotCheckpointable, run.Outcome, run.Paused));
    }

    [Fact]
    public void CloneModule_EverySafePointAtOnceOrAnyHalf_IsValidAndWithinAFewTimesTheProgram()
    {
        var random = new Random(1);
        var generated = Enumerable.Range(0, 20 * DifferentialTests.Scale).Select(GeneratedProgramTests.Generate);
        foreach (var module in FeaturePrograms.Modules.Concat(generated))
        {
            var plan = new SuspensionPlan(module.Layout);
            var rewritten = new SuspendableModule(plan).Binary;
            Assert.Null(Module.Validate(Engines.Standard, rewritten));
            foreach (var chance in new[] { 1, 0.5 })
            {
                var targets = module.Layout.Functions
                    .Select(function => (function, Offsets: OffsetsOf(plan, function, () => random.NextDouble() < chance)))
                    .Where(target => target.Offsets.Count > 0);
                var clones = new CloneModule(plan, "clones", [.. targets.Select(target => (target.function, (IReadOnlySet<int>)target.Offsets))]).Binary;
                Assert.Null(Module.Validate(Engines.Standard, clones));
                Assert.InRange(clones.Length, 1, 4 * rewritten.Length);
            }
        }
    }

    /// <summary>Wasmtime's validator is the reference: some operands of that many must give that result.</summary>
    [Fact]
    public void StackEffect_EveryNumericInstruction_IsWhatTheValidatorAccepts()
    {
        var opcodes = Enumerable.Range(0x28, 0xC5 - 0x28).Concat(Enumerable.Range(0xFC_0000, 8))
            .Concat(Enumerable.Range(0xFD_0000, 276)).Concat(Enumerable.Range(0xFE_0000, 0x4F)).Cast<Op>();
        var checkedCount = 0;
        foreach (var op in opcodes)
        {
            // After an unreachable, only the alignment decides whether an instruction is valid, if it exists.
            var encodings = Enumerable.Range(0, 4).Select(alignment => Encode(op, (byte)alignment));
            if (encodings.FirstOrDefault(bytes => bytes is not null && IsValid([], null, [0x00, .. bytes, 0x0F])) is not { } instruction)
            {
                continue;
            }

            var effect = StackEffect.Of(op);
            Assert.True(Operands(effect.Pops).Any(operands => IsValid(operands, effect.Result, instruction)), $"{op:x}");
            checkedCount++;
        }

        Assert.InRange(checkedCount, 480, 500);
    }

    /// <summary>Cached code and stored checkpoints both rest on the rewriter's exact output.</summary>
    [Fact]
    public void SuspendableModule_AnyChange_NeedsANewVersion()
    {
        var modules = Enumerable.Range(0, 5).Select(GeneratedProgramTests.Generate).Append(Get("exceptions").Module);
        var binaries = modules.SelectMany(module => new SuspendableModule(new SuspensionPlan(module.Layout)).Binary).ToArray();
        Assert.Equal((4, 2, "6512be1757744dd9"), (Instrumenter.Version, SuspendableModule.Version, Hash.Of(binaries).ToString()[..16]));
    }

    [Fact]
    public void WriteWhole_Version1_HasTheseBytes()
    {
        using var rig = new ResumeRig(Get("exceptions").Module);
        using var run = rig.RunUntil(Tariff.Loading(Get("exceptions").Module) + 2000);
        Assert.Equal((1, "0ac2f4999474102d"), (CheckpointFormat.Version, Hash.Of(ResumeRig.BytesOf(run.Paused.WriteWhole)).ToString()[..16]));
    }

    [Fact]
    public void Run_PausedAtManyPlacesOfOneFunction_CompilesItABoundedNumberOfTimes()
    {
        using var rig = new ResumeRig(ResumeRig.Program($"""(func (export "_start") {Repeat(40, n => $"(call $print (i64.const {n}))")})"""));
        Assert.Equal(80, rig.AssertPauses().Count);
        Assert.InRange(rig.Compilations, 3, 12);
    }

    private static HashSet<int> OffsetsOf(SuspensionPlan plan, FunctionBody function, Func<bool> isChosen) =>
        plan.Analyze(function).SafePoints.Where(_ => isChosen()).Select(point => point.Offset).ToHashSet();

    /// <summary>An instruction whose other immediates are zero, or null if the sandbox does not know it.</summary>
    private static byte[] Encode(Op op, byte first)
    {
        byte[] bytes = [.. new WasmWriter().Emit(op).Written, first, .. new byte[16]];
        var reader = new WasmReader(bytes, 0);
        return Record.Exception(() => Instruction.Read(ref reader)) is null ? bytes[..reader.Position] : null;
    }

    private static IEnumerable<byte[]> Operands(int count) => count == 0
        ? [[]]
        : Operands(count - 1).SelectMany(_ => new byte[] { 0x7F, 0x7B, 0x7E, 0x7D, 0x7C }, (first, last) => (byte[])[.. first, last]);

    /// <summary>Whether a function that pushes its parameters and runs the code is valid, in a module with a memory.</summary>
    private static bool IsValid(byte[] parameters, WasmType? result, byte[] code)
    {
        var type = new WasmWriter().Bytes([1, 0x60]).Sized(parameters).Sized(result is { } known ? [(byte)known.Code] : []);
        var body = new WasmWriter().Byte(0).Bytes([.. parameters.SelectMany((_, local) => new[] { (byte)Op.LocalGet, (byte)local })]).Bytes(code).Emit(Op.End);
        var module = new WasmWriter().Bytes("\0asm\u0001\0\0\0"u8).Byte(1).Sized(type.Written).Byte(3).Sized([1, 0]).Byte(5).Sized([1, 0, 1])
            .Byte(10).Sized(new WasmWriter().Byte(1).Sized(body.Written).Written);
        return Module.Validate(Engines.Standard, module.Written) is null;
    }
}
