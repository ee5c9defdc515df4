using System.Diagnostics;
using System.Text;
using System.Text.Json;
using Kosto.Market.Tests.Support;

namespace Kosto.Market.Tests.Dashboard;

/// <summary>One page in Chromium, through playwright-core. That is an npm package, so those who skip these tests restore nothing for them.</summary>
internal sealed class Browser : IAsyncDisposable
{
    private readonly Process _driver;

    public Browser()
    {
        var chromium = Checkout.Require("KOSTO_TEST_CHROMIUM");
        _driver = Process.Start(new ProcessStartInfo("node", [Checkout.File("tests/Kosto.Market.Tests/Dashboard/browser/driver.mjs"), chromium])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            StandardOutputEncoding = Encoding.UTF8,
        });
    }

    public Task OpenAsync(Uri url) => AskAsync<object>("open", url);

    public Task ViewAsync(int width, string colorScheme) => AskAsync<object>("view", width, colorScheme);

    public Task ClickAsync(string selector) => AskAsync<object>("click", selector);

    /// <summary>Waits until something matches, and gives its text as it is rendered.</summary>
    public Task<string> TextAsync(string selector) => AskAsync<string>("text", selector);

    public Task<T> EvaluateAsync<T>(string expression) => AskAsync<T>("evaluate", expression);

    public Task<Uri[]> RequestsAsync() => AskAsync<Uri[]>("requests");

    /// <summary>Exceptions, failed requests and breaches of the Content-Security-Policy.</summary>
    public Task<string[]> ErrorsAsync() => AskAsync<string[]>("errors");

    /// <summary>What axe-core finds inaccessible.</summary>
    public Task<string[]> ViolationsAsync() => AskAsync<string[]>("violations");

    public async ValueTask DisposeAsync()
    {
        _driver.StandardInput.Close();
        await _driver.WaitForExitAsync().WaitAsync(TimeSpan.FromMinutes(1)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _driver.Kill(entireProcessTree: true);
        _driver.Dispose();
    }

    private async Task<T> AskAsync<T>(params object[] command)
    {
        await _driver.StandardInput.WriteLineAsync(JsonSerializer.Serialize(command));
        var line = await _driver.StandardOutput.ReadLineAsync().WaitAsync(TestMarket.Limit);
        var answer = JsonElement.Parse(line ?? throw new InvalidOperationException("The driver ended. Run `npm ci` in its folder."));
        return answer.TryGetProperty("error", out var error) ? throw new InvalidOperationException(error.GetString()) : answer.GetProperty("value").Deserialize<T>();
    }
}
