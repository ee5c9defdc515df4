using System.Net;
using Kosto.Broker.Http;
using Kosto.BrokerApi.Http;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Async;
using Kosto.Core.Jobs;
using Kosto.Market.Tests.Support;
using Kosto.Server.Web;
using Microsoft.AspNetCore.Builder;

namespace Kosto.Market.Tests.Http;

[Collection(nameof(HttpMarket))]
public sealed class NginxTests(HttpMarket http)
{
    private static readonly HttpLimits Proxied = new() { BehindProxy = true };

    /// <summary>More than nginx takes by default, and than it keeps in memory.</summary>
    private static readonly string LargeText = new('a', 2_000_000);

    [SkippableFact]
    public async Task Example_OverTlsWithOneOfTwoReplicasDown_CarriesAJob()
    {
        http.Market.Renew();
        await using AsyncDisposableStack owned = new(), stopped = new();
        var folder = owned.Add(new TempFolder());
        var (chain, key) = new TestTlsAuthority(folder["ca.pem"]).Issue();
        await File.WriteAllTextAsync(folder["fullchain.pem"], chain);
        await File.WriteAllTextAsync(folder["privkey.pem"], key);
        var (live, dead) = (await http.ServeAsync(owned, Proxied), await http.ServeAsync(stopped, Proxied));
        var example = await File.ReadAllTextAsync(Checkout.File("deploy/nginx/kosto.conf"));
        Assert.Contains("listen 443 ssl;", example);
        Assert.Contains("server 127.0.0.1:8640;\n    server 127.0.0.1:8641;", example);
        var nginx = owned.Add(await Nginx.StartAsync(folder, listen => example
            .Replace("listen 443", $"listen {listen}")
            .Replace("127.0.0.1:8640", live.Authority)
            .Replace("127.0.0.1:8641", dead.Authority)
            .Replace("/etc/kosto", folder.Path)));
        await stopped.DisposeAsync();
        using var connection = new BrokerConnection(
            [new Uri($"https://127.0.0.1:{nginx.Port}")], new BrokerTrust(folder["ca.pem"]), (http.Client, http.Broker.Party.Address), TimeProvider.System);
        var api = new HttpBrokerApi(connection);
        var (submission, package) = await http.PrepareAsync(Programs.Count(LargeText));
        owned.Add(package);
        var job = submission.Terms.ComputeId();

        foreach (var blob in (await api.SubmitAsync(job, submission, default)).Missing)
        {
            await api.UploadAsync(job, blob, package.Open(blob), default);
        }

        var result = (await http.WaitForAsync(job, JobStatus.Ready)).Receipt.Receipt.Result;
        using var received = new MemoryStream();
        await owned.Keep(await api.DownloadResultAsync(job, 0, default)).CopyToAsync(received);
        Assert.Equal(result.Hash, Hash.Of(received.ToArray()));
    }

    [SkippableFact]
    public async Task Defaults_WhenAReplicaDiesWithARequestForAnyProcess_TheJobCompletes()
    {
        http.Market.Renew();
        await using var owned = new AsyncDisposableStack();
        var deaths = 0;
        Task<Uri> ServeAsync() => WebServer.StartAsync(
            owned,
            HttpMarket.AnyPort,
            app =>
            {
                app.Use(async (context, next) =>
                {
                    var isForAny = RequestSignature.Parse(context.Request.Headers.Authorization)?.Session == default(Hash);
                    if (!isForAny || context.Request.Method != "GET" || Interlocked.Exchange(ref deaths, 1) == 1)
                    {
                        await next(context);
                        return;
                    }

                    context.Response.Body = Stream.Null;
                    await next(context);
                    context.Abort();
                });
                owned.Add(new BrokerApiServer(http.Broker, Proxied, http.Logs)).Map(app);
            },
            default);
        var (first, second) = (await ServeAsync(), await ServeAsync());
        var nginx = owned.Add(await Nginx.StartAsync(owned.Add(new TempFolder()), listen => $$"""
            upstream replicas { server {{first.Authority}}; server {{second.Authority}}; }
            server { listen {{listen}}; client_max_body_size 0; location / { proxy_pass http://replicas; } }
            """));
        var client = await http.Market.NewClientAsync(new Uri($"http://127.0.0.1:{nginx.Port}"));

        var run = await http.Market.RunAsync(Programs.Count(LargeText), client);

        Assert.Equal((1, $"0 1 {LargeText.Length}\n"), (deaths, run.Stdout));
    }

    [SkippableFact]
    public async Task Defaults_ABodyOverItsLimit_NamesTheSetting()
    {
        await using var owned = new AsyncDisposableStack();
        var nginx = owned.Add(await Nginx.StartAsync(owned.Add(new TempFolder()), listen => $$"""server { listen {{listen}}; location / { proxy_pass http://{{http.Url.Authority}}; } }"""));
        using var connection = new BrokerConnection(new Uri($"http://{IPAddress.Loopback}:{nginx.Port}"), null, TimeProvider.System);
        var content = new byte[LargeText.Length];

        var error = await Assert.ThrowsAsync<KostoException>(() => connection.UploadAsync<Done>("/v1/blob", new BlobRef(default, content.Length), new MemoryStream(content), default));

        Assert.Contains("client_max_body_size", error.Hint);
    }
}
