using System.Buffers;
using System.Text;
using System.Text.Json;
using Kosto.Common.Text;
using Kosto.Core.Crypto;
using Kosto.Simulation.Tests.Parties;
using Kosto.Simulation.Tests.Scripts;

namespace Kosto.Simulation.Tests.Checkers;

/// <summary>No plaintext and no job's key is in a message, in a row or log of the broker or a node, or in a cheater's hands.</summary>
internal sealed class Confidentiality() : Checker(Name)
{
    public const string Name = "Confidentiality";

    /// <summary>Growing a new one for each run would cost more than filling it.</summary>
    [ThreadStatic]
    private static ArrayBufferWriter<byte> _buffer;

    public override IEnumerable<string> Check(Run run)
    {
        // A coalition knows its own jobs, so only a client's can leak.
        if (run.World.Errands.Count == 0)
        {
            return [];
        }

        var seen = _buffer ??= new ArrayBufferWriter<byte>(1 << 20);
        seen.ResetWrittenCount();
        using var json = new Utf8JsonWriter(seen, new JsonWriterOptions { SkipValidation = true });
        foreach (var item in run.World.Exposed.Distinct(ReferenceEqualityComparer.Instance))
        {
            JsonSerializer.Serialize(json, item, item.GetType(), KostoJson.Options);
        }

        var keys = run.World.Errands.Select(errand => errand.Stored?.Keys).OfType<JobKeys>().SelectMany(each => new[] { each.Job, each.Program }).Distinct();
        return [.. keys.Select(key => ("a job's key", key.Bytes.ToArray())).Append(("plaintext", Encoding.ASCII.GetBytes(Guest.Canary)))
            .Where(secret => Spellings(secret.Item2).Any(spelling => seen.WrittenSpan.IndexOf(spelling) >= 0))
            .Select(secret => $"{secret.Item1} was exposed")];
    }

    /// <summary>As it is, in hex, and in Base64 from each of the three offsets.</summary>
    private static IEnumerable<byte[]> Spellings(byte[] secret) =>
        [secret, .. Enumerable.Range(0, 3).Select(offset => Convert.ToBase64String(secret, offset, 24)).Append(Convert.ToHexStringLower(secret)).Select(Encoding.ASCII.GetBytes)];
}
