using System.Text;
using Kosto.Cli.Shell;
using Kosto.Client.Python;
using Kosto.Configuration;

namespace Kosto.Cli.Tests;

internal sealed record CliOutput(int Code, byte[] Stdout, string Stderr)
{
    public string Text => Encoding.UTF8.GetString(Stdout);

    /// <summary>Asserts that Kosto refused with this cause and a hint, and printed nothing else.</summary>
    public void AssertRefused(string cause)
    {
        Assert.Equal((125, ""), (Code, Text));
        Assert.Matches(@"\Aerror: .+\n(  .*\n)*hint: .+\n\z", Stderr.ReplaceLineEndings("\n"));
        Assert.Contains(cause, Stderr);
    }
}

/// <summary>Runs <c>kosto</c> inside the test's process, with a scratch folder and a home of its own.</summary>
internal sealed class CliRig : IDisposable
{
    private readonly TempFolder _folder = new();

    public static string Wordcount { get; } = Checkout.File("examples/wordcount.wasm");

    public static string Mandelbrot { get; } = Checkout.File("examples/mandelbrot.wasm");

    /// <summary>What is piped in. Null is a terminal.</summary>
    public Stream Stdin { get; set; }

    /// <summary>What a person types at each question. Null is no terminal.</summary>
    public Queue<string> Answers { get; set; }

    public string this[string name] => _folder[name];

    public string Write(string name, string text)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(this[name]));
        File.WriteAllText(this[name], text);
        return this[name];
    }

    public Task<CliOutput> RunAsync(params string[] args) => RunInAsync("home", args);

    public async Task<CliOutput> RunInAsync(string home, params string[] args)
    {
        using MemoryStream stdout = new(), stderr = new();
        var terminal = new Terminal(stdout, stderr, () => new KostoHome(this[home]))
        {
            PipedStdin = Stdin,
            Keyboard = Answers is null ? null : Answers.Dequeue,
            Npm = new Npm(this["bin"]),
        };
        var code = await CommandLine.RunAsync(args, terminal, CancellationToken.None);
        return new CliOutput(code, stdout.ToArray(), Encoding.UTF8.GetString(stderr.ToArray()));
    }

    public Task<CliOutput> RunLocalAsync(params string[] args) => RunAsync(["run", "--local", .. args]);

    public void Dispose() => _folder.Dispose();
}
