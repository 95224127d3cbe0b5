import functools
import json

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("feeders", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="bus",
            name="kv",
            field=models.FloatField(null=True),
        ),
        migrations.AddField(
            model_name="bus",
            name="phases",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="bus",
            name="source_name",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="capacitor",
            name="connection",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="capacitor",
            name="phases",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="capacitor",
            name="source_name",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="existingunit",
            name="connection",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="existingunit",
            name="phases",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="existingunit",
            name="source_name",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="feeder",
            name="source_impedance_ohm",
            field=models.JSONField(null=True),
        ),
        migrations.AddField(
            model_name="line",
            name="elements",
            field=models.JSONField(default=functools.partial(json.loads, *("[]",), **{})),
        ),
        migrations.AddField(
            model_name="line",
            name="from_winding",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="line",
            name="no_load_kw",
            field=models.FloatField(default=0.0),
        ),
        migrations.AddField(
            model_name="line",
            name="phases",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="line",
            name="to_winding",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="load",
            name="connection",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="load",
            name="phases",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="load",
            name="source_name",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="renewable",
            name="connection",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="renewable",
            name="phases",
            field=models.CharField(max_length=200, null=True),
        ),
        migrations.AddField(
            model_name="renewable",
            name="source_name",
            field=models.CharField(max_length=200, null=True),
        ),
    ]
