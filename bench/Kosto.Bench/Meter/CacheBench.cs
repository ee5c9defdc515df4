using System.CommandLine;
using System.Text.Json.Nodes;
using Kosto.Core.Cache;
using Kosto.Sandbox.Cache;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Runtime;
using Kosto.Storage.Cache;
using Kosto.Testing;

namespace Kosto.Bench.Meter;

/// <summary>
/// How long a program takes to start with an empty cache and with a warm one: validation, sealing and the disk
/// included.
/// </summary>
internal static class CacheBench
{
    public static Command Command()
    {
        var program = new Argument<FileInfo>("program") { Description = "A large WASI program, such as esbuild.wasm." }.AcceptExistingOnly();
        var json = new Option<bool>("--json") { Description = "End with one line of JSON." };
        var command = new Command("cache", "The time from reading a program to its first host call, on a first and a second run.") { program, json };
        command.SetAction(parsed =>
        {
            var path = parsed.GetRequiredValue(program).FullName;
            using var folder = new TempFolder();
            var store = new FolderCache(folder.Path, FolderCache.DefaultMaxBytes, TimeProvider.System);
            var cache = new SealedCodeCache(Entropy.System.NewSecret(), store, Entropy.System);
            var first = SecondsToStart(path, cache);
            var second = SecondsToStart(path, cache);
            var entryBytes = new DirectoryInfo(folder.Path).GetFiles().Sum(file => file.Length);
            Console.WriteLine(
                $"First run {first:F3} s, second run {second:F3} s: {first / second:F1} times sooner. The entry holds {entryBytes / 1e6:F1} MB.");
            if (parsed.GetValue(json))
            {
                var summary = new JsonObject { ["first_seconds"] = first, ["second_seconds"] = second, ["speedup"] = first / second, ["entry_bytes"] = entryBytes };
                Console.WriteLine(summary.ToJsonString());
            }
        });
        return command;
    }

    private static double SecondsToStart(string path, ICodeCache cache)
    {
        var startedAt = Clocks.Wall();

        // Every import exits, so the run ends at its first host call.
        GuestHost.Run(GuestModule.Load(File.ReadAllBytes(path), path), new GuestOptions
        {
            Cache = cache,
            DefineImports = (linker, meter) =>
            {
                foreach (var (name, type) in Preview1.Signatures)
                {
                    linker.DefineFunction(
                        Preview1.ModuleName,
                        name,
                        (_, _, _) => throw meter.Exit(0),
                        KindsOf(type.Parameters),
                        KindsOf(type.Results));
                }
            },
        });
        return Clocks.Wall() - startedAt;
    }

    private static Wasmtime.ValueKind[] KindsOf(byte[] types) =>
        [.. types.Select(type => type == FunctionType.I32 ? Wasmtime.ValueKind.Int32 : Wasmtime.ValueKind.Int64)];
}
