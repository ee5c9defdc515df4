using System.Text;
using Kosto.Dev;
using Kosto.Market.Tests.Support;

namespace Kosto.Market.Tests.Jobs;

public sealed class ConfidentialityTests
{
    private const string Marker = "MARKER-7f3a9c51-never-in-the-clear";

    [Fact]
    public async Task Confidentiality_AMarkerInEveryPartOfAJob_IsInNoFileLogOrBodyOfBrokerOrNode()
    {
        using var logs = new KeptLogs();
        await using var market = await TestMarket.StartAsync(new DevOptions { Nodes = 0, Logs = logs });
        await using var tap = await Wiretap.StartAsync(market.Dev.Broker.Url);
        await market.AddNodeAsync(tap.Url);
        var client = await market.NewClientAsync(tap.Url);
        Directory.CreateDirectory(market.Folder["in"]);
        await File.WriteAllTextAsync(market.Folder[$"in/{Marker}.txt"], Marker);
        var request = Programs.Spin(1, Marker, ending: "unreachable") with
        {
            Arguments = [Marker],
            Environment = new Dictionary<string, string> { [Marker] = Marker },
            Stdin = new MemoryStream(Encoding.UTF8.GetBytes(Marker)),
            Folders = [new JobFolder(market.Folder["in"])],
        };

        var (_, stdout, _) = await market.RunAsync(request, client);

        Assert.Equal(Marker, stdout);
        var files = Directory.EnumerateFiles(market.Dev.Home.Folder("dev"), "*", SearchOption.AllDirectories).Select(ReadShared).ToList();
        Assert.True(files.Count > 5 && tap.Bodies.Count() > 20 && !logs.Lines.IsEmpty);
        foreach (var bytes in files.Concat(tap.Bodies).Concat(logs.Lines.Select(Encoding.UTF8.GetBytes)))
        {
            Assert.All(Encodings(), form => Assert.True(bytes.AsSpan().IndexOf(form) < 0));
        }
    }

    /// <summary>The marker as text, as hex, and as base64 at each alignment.</summary>
    private static IEnumerable<byte[]> Encodings()
    {
        var plain = Encoding.UTF8.GetBytes(Marker);
        string[] texts = [Marker, Convert.ToHexStringLower(plain), .. Enumerable.Range(0, 3).Select(skip => Convert.ToBase64String(plain, skip, 24))];
        return texts.Select(Encoding.UTF8.GetBytes).Append(Encoding.Unicode.GetBytes(Marker));
    }

    private static byte[] ReadShared(string path)
    {
        try
        {
            using var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);
            using var copy = new MemoryStream();
            file.CopyTo(copy);
            return copy.ToArray();
        }
        catch (IOException) when (!File.Exists(path) || new FileInfo(path).Length == 0)
        {
            // A lock file, or a blob that has just been swept. The wiretap has the blob.
            return [];
        }
    }
}
