using System.CommandLine;
using System.Security.Cryptography;
using System.Text.Json.Nodes;
using Kosto.Bench.Meter;
using Kosto.Bench.Support;
using Kosto.Core.Crypto;
using Kosto.EnclaveHost;
using Kosto.Testing;
using Microsoft.Extensions.Logging.Abstractions;

namespace Kosto.Bench.Throughput;

/// <summary>
/// The paper's second figure: from encrypted input to encrypted output through a warm runner process, against
/// decrypting and encrypting the same bytes with AES-GCM in this one.
/// </summary>
internal static class ThroughputBench
{
    private const int SmallestBytes = 256;
    private const int LargestBytes = 64 << 20;

    public static Command Command()
    {
        var rounds = new Option<int>("--rounds") { Description = "Runs of each size, of which the median counts.", DefaultValueFactory = _ => 7 };
        var json = new Option<bool>("--json") { Description = "End with one line of JSON." };
        var command = new Command("throughput", "Encrypted input to encrypted output through a runner, against plain AES-GCM.") { rounds, json };
        command.SetAction(async (parsed, cancellation) =>
        {
            using var folder = new TempFolder();
            var sizes = await MeasureAsync(folder.Path, Math.Max(1, parsed.GetValue(rounds)), cancellation);
            if (parsed.GetValue(json))
            {
                Console.WriteLine(new JsonObject { ["sizes"] = sizes }.ToJsonString());
            }
        });
        return command;
    }

    private static async Task<JsonArray> MeasureAsync(string folder, int rounds, CancellationToken cancellation)
    {
        await using var manager = await AttestationManagerHost.StartAsync(
            new() { StateFolder = Path.Combine(folder, "broker") }, NullLogger.Instance, cancellation);
        await using var node = await NodeEnclaves.StartAsync(
            new() { StateFolder = Path.Combine(folder, "node"), WarmRunners = 1 }, NullLogger.Instance, cancellation);
        var sizes = new JsonArray();
        Console.WriteLine($"{"bytes",10} {"runner ms",10} {"MB/s",9} {"AES-GCM ms",11} {"MB/s",9} {"ratio",8}");
        for (var bytes = SmallestBytes; bytes <= LargestBytes; bytes *= 4)
        {
            var stdin = RandomNumberGenerator.GetBytes(bytes);
            var runner = new List<double>();
            var plain = new List<double>();
            for (var round = 0; round < rounds; round++)
            {
                // A job with a program key of its own gets a runner that has served no other.
                var job = new EchoJob(stdin);
                var envelope = job.SealTo(manager);
                var grant =
                    await manager.ProvisionAsync(job.Terms, envelope, attempt: 0, node.Certificate, cancellation);
                while (node.WarmRunners.Count == 0)
                {
                    await Task.Delay(10, cancellation);
                }

                plain.Add(PlainSeconds(bytes));
                runner.Add(await job.SecondsThroughAsync(node, grant, cancellation));
            }

            var runnerSeconds = runner.Median();
            var plainSeconds = plain.Median();
            Console.WriteLine(
                $"{bytes,10} {runnerSeconds * 1e3,10:F1} {bytes / runnerSeconds / 1e6,9:F2} {plainSeconds * 1e3,11:F4} {bytes / plainSeconds / 1e6,9:F0} {runnerSeconds / plainSeconds,8:F1}");
            sizes.Add(
                new JsonObject { ["bytes"] = bytes, ["runner_seconds"] = runnerSeconds, ["aes_gcm_seconds"] = plainSeconds, ["ratio"] = runnerSeconds / plainSeconds });
        }

        return sizes;
    }

    private static double PlainSeconds(int bytes)
    {
        using var aes = new AesGcm(Entropy.System.NewSecret().Bytes, ChunkCipher.TagSize);
        var data = new byte[bytes];
        var nonce = new byte[12];
        var tag = new byte[ChunkCipher.TagSize];
        var repeats = Math.Max(1, (4 << 20) / bytes);
        aes.Encrypt(nonce, data, data, tag);
        var startedAt = Clocks.Wall();
        for (var repeat = 0; repeat < repeats; repeat++)
        {
            aes.Decrypt(nonce, data, tag, data);
            aes.Encrypt(nonce, data, data, tag);
        }

        return (Clocks.Wall() - startedAt) / repeats;
    }
}
