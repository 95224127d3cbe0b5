from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("library", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="technology",
            name="grid_forming",
            field=models.BooleanField(null=True),
        ),
        migrations.AddField(
            model_name="technology",
            name="phases",
            field=models.BigIntegerField(default=3),
        ),
        migrations.AddField(
            model_name="technology",
            name="reactance_pu",
            field=models.FloatField(null=True),
        ),
        migrations.AddField(
            model_name="technology",
            name="short_time_rating",
            field=models.FloatField(null=True),
        ),
    ]
