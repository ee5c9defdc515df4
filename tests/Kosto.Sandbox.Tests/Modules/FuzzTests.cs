using Kosto.Programs;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Sandbox.Suspension.Analysis;
using Kosto.Sandbox.Suspension.Code;
using Kosto.Sandbox.Tests.Metering;
using Kosto.Sandbox.Tests.Runtime;
using Wasmtime;

namespace Kosto.Sandbox.Tests.Modules;

/// <summary>Whatever the bytes, loading either refuses them with a cause, or gives a module that is still valid with the meter in it.</summary>
public sealed class FuzzTests
{
    /// <summary>Every section, and the rarer forms of immediates that the generator does not write.</summary>
    private const string Assorted = """
        (module
          (type $g (func)) (type $f (func (param (ref null $g)))) (import "wasi_snapshot_preview1" "proc_exit" (func (param i32)))
          (table $t 2 (ref $g) (ref.func $main)) (table $u 1 externref) (memory 1) (memory $m 1 2) (tag $e (param i64))
          (global i32 (i32.add (i32.const 1) (i32.const 2))) (start $main) (elem $p funcref (ref.func $main)) (data $d "abc")
          (func $main (export "_start") (local $v v128) (local (ref null $g))
            (local.set $v (v128.load8_lane $m offset=70000 3 (i32.const 0) (v128.load64_zero (i32.const 0))))
            (drop (block (result (ref $g)) (br_on_non_null 0 (local.get 1)) (ref.as_non_null (ref.null $g))))
            (drop (select (result (ref null $g)) (local.get 1) (ref.null $g) (table.size $u)))
            (throw_ref (block (result exnref) (try_table (catch_all_ref 0) (throw $e (i64.const -1))) unreachable))
            (drop (f64x2.replace_lane 1 (f32x4.relaxed_madd (local.get $v) (local.get $v) (local.get $v)) (f64.const 1)))
            (data.drop $d) (elem.drop $p) (drop (memory.size $m))))
        """;

    [Fact]
    public void Load_MutatedModule_IsRefusedOrMetered()
    {
        List<byte[]> seeds =
        [
            Wat.Load(Assorted).Binary,
            Wat.Program(Wat.Repeat(3), "(memory 1)").Binary,
            Wat.Load(new ProgramGenerator(1).Plain).Binary,
            File.ReadAllBytes(Checkout.File("bench/workloads/matrix.wasm")),
        ];
        var random = new Random(1);

        Assert.All(seeds, seed => Assert.True(IsMetered(seed)));
        Assert.InRange(Enumerable.Range(0, 4000 * DifferentialTests.Scale).Count(round => IsMetered(Mutate(seeds[round % seeds.Count], random))), 100, int.MaxValue);
    }

    [Theory]
    [InlineData("0061736d01000000 010401600000 03020100 070a01065f73746172740000 0a0b0109 8080808000 0c80000b")] // Numbers with padding.
    [InlineData("0061736d01000000 010401600000 03020100 050100 060100 070a01065f73746172740000 0a040102000b")] // Sections with no entries.
    [InlineData("0061736d01000000 0007046e616d65ffff 010401600000 03020100 070a01065f73746172740000 0a040102000b")] // Damaged names, and first.
    public void Run_OddButValidEncoding_Exits(string hex) =>
        Assert.Equal(Outcome.Exited, Wat.Run(ProgramLoader.Load(Convert.FromHexString(hex.Replace(" ", "", StringComparison.Ordinal)), "odd.wasm")).Outcome);

    private static byte[] Mutate(byte[] seed, Random random)
    {
        var bytes = seed.ToArray();
        for (var left = random.Next(1, 4); left > 0; left--)
        {
            var (at, other) = (random.Next(bytes.Length), random.Next(bytes.Length));
            switch (random.Next(8))
            {
                case 0:
                    bytes.AsSpan(other, Math.Min(random.Next(2, 9), bytes.Length - Math.Max(at, other))).CopyTo(bytes.AsSpan(at));
                    break;
                case 1:
                    bytes = [.. bytes[..at], (byte)random.Next(256), .. bytes[Math.Min(at + random.Next(3), bytes.Length)..]];
                    break;
                default:
                    bytes[at] = (byte)(random.Next(3) switch { 0 => random.Next(256), 1 => bytes[other], _ => bytes[at] ^ (1 << random.Next(8)) });
                    break;
            }
        }

        return bytes;
    }

    /// <summary>The metered module, and if it can be suspended, that form and its clones for every safe point.</summary>
    private static IEnumerable<byte[]> FormsOf(GuestModule module)
    {
        yield return Instrumenter.Instrument(module).Binary;
        if (module.WhyNotCheckpointable is null)
        {
            var plan = new SuspensionPlan(module.Layout);
            var targets = module.Layout.Functions
                .Select(function => (function, Offsets: (IReadOnlySet<int>)plan.Analyze(function).SafePoints.Select(point => point.Offset).ToHashSet()));
            yield return new SuspendableModule(plan).Binary;
            yield return new CloneModule(plan, "clones", [.. targets.Where(target => target.Offsets.Count > 0)]).Binary;
        }
    }

    private static bool IsMetered(byte[] bytes)
    {
        string problem;
        try
        {
            var module = ProgramLoader.Load(bytes, "fuzz.wasm");
            problem = FormsOf(module).Select(binary => Module.Validate(Engines.Standard, binary)).FirstOrDefault(text => text is not null);
        }
        catch (KostoException error) when (error is { Error: KostoError.InvalidProgram, Hint: not null })
        {
            return false;
        }
        catch (Exception error)
        {
            problem = error.ToString();
        }

        Assert.True(problem is null, $"{problem} in {Convert.ToHexStringLower(bytes)}");
        return true;
    }
}
